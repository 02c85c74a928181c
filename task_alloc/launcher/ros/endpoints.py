"""Each run's subscriptions, publishers and clients, as its hooks ask for them."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message

from task_alloc.launcher.ports import Service
from task_alloc.launcher.ros.services import Client, Relay
from task_alloc.model.errors import InputError
from task_alloc.processes.keeper import boot_clock
from task_alloc.protocol.timing import NEVER
from task_alloc.ros.graph import publishers_of
from task_alloc.ros.topics import (
    LATCHED,
    PolledSubscription,
    best_effort,
    message_age,
    message_class,
)

_OUTPUT_DEPTH = 256
_ACTIVE = (GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_CANCELING)
# It suits any subscriber. The lifespan keeps an old state from one that comes much later.
_CARRIED_QOS = QoSProfile(
    depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL, lifespan=Duration(seconds=5)
)
_CENSUS_LASTS = 0.4


@contextmanager
def _refused_as_input() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a bad name or type; rclpy's errors share no base class
        raise InputError(str(error)) from error


class EndpointPool:
    """All runs' endpoints on one node, and what they share."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.unsent: dict[Client, tuple[Any, float]] = {}
        self._runs: dict[str, RunEndpoints] = {}
        self._clocks: dict[str, tuple[PolledSubscription, bytes]] = {}
        self._census: tuple[Mapping[tuple[bytes, str], int], float] = ({}, NEVER)

    def of(self, run: str) -> "RunEndpoints":
        if run not in self._runs:
            self._runs[run] = RunEndpoints(self, run)
        return self._runs[run]

    def send_calls(self) -> None:
        for each in list(self.unsent):
            each.send()

    def remove(self, run: str) -> None:
        del self._runs[run]
        for topic in list(self._clocks):
            if not any(topic in each.clocks for each in self._runs.values()):
                self._clocks.pop(topic)[0].close()

    def clock(self, topic: str) -> bytes:
        """Return the last message on it."""
        if topic not in self._clocks:
            with _refused_as_input():
                kind = message_class("rosgraph_msgs/msg/Clock")
                self._clocks[topic] = (
                    PolledSubscription(self.node, kind, topic, best_effort(1)),
                    b"",
                )
        subscription = self._clocks[topic][0]
        for data, _ in subscription.take():
            self._clocks[topic] = subscription, data
        return self._clocks[topic][1]

    def nodes(self) -> Mapping[tuple[bytes, str], int]:
        if boot_clock() - self._census[1] >= _CENSUS_LASTS:
            # Each node has one such publisher. Counting by process leaves out a copy that has died.
            publishers = publishers_of(self.node, "/parameter_events")
            self._census = Counter((e.participant, e.node) for e in publishers), boot_clock()
        return self._census[0]


class RunEndpoints:
    """Implements Endpoints."""

    def __init__(self, pool: EndpointPool, run: str) -> None:
        self.clocks: dict[str, bytes] = {}  # as it last saw them
        self._pool = pool
        self._node = pool.node
        self._run = run
        self._clients: dict[tuple[Service, str], Client] = {}
        self._relays: dict[str, Relay] = {}
        self._subscriptions: dict[str, PolledSubscription] = {}
        self._publishers: dict[str, tuple[str, Any]] = {}

    def client(self, service: Service, name: str) -> Client:
        if (service, name) not in self._clients:
            with _refused_as_input():
                self._clients[service, name] = Client(self._node, service, name, self._pool.unsent)
        return self._clients[service, name]

    def relay(self, service: Service, usual: str, private: str, now: float) -> list[Any]:
        if usual not in self._relays:
            if not self.client(service, private).ready:
                return []
            self._relays[usual] = Relay(self._node, service, usual, private)
        return self._relays[usual].pass_on(now)

    def end_relays(self) -> None:
        while self._relays:
            self._relays.popitem()[1].close()

    def arrivals(self, topic: str) -> tuple[int, float]:
        if topic in self._subscriptions:
            infos = [info for _, info in self._subscriptions[topic].take()]
            return len(infos), boot_clock() - message_age(infos[-1], 1) if infos else NEVER
        with _refused_as_input():
            if publishers := self._node.get_publishers_info_by_topic(topic):
                kind, qos = message_class(publishers[0].topic_type), best_effort(_OUTPUT_DEPTH)
                self._subscriptions[topic] = PolledSubscription(self._node, kind, topic, qos)
        return 0, NEVER

    def clock_has_moved(self, topic: str) -> bool:
        before, self.clocks[topic] = self.clocks.get(topic, b""), self._pool.clock(topic)
        return self.clocks[topic] != before

    def has_goal(self, action: str) -> bool | None:
        if action not in self._subscriptions:
            with _refused_as_input():
                self._subscriptions[action] = PolledSubscription(
                    self._node, GoalStatusArray, _status_topic(action), LATCHED
                )
        for data, _ in self._subscriptions[action].take():
            goals = deserialize_message(data, GoalStatusArray).status_list
            return any(each.status in _ACTIVE for each in goals)
        return None

    def goal_servers(self, action: str) -> frozenset[bytes]:
        return frozenset(each.gid for each in publishers_of(self._node, _status_topic(action)))

    def subscribers(self, topic: str) -> Mapping[bytes, str]:
        with _refused_as_input():
            found = self._node.get_subscriptions_info_by_topic(topic)
        ours = self._node.get_name()  # `from` and `to` may be one topic
        return {bytes(e.endpoint_gid): e.topic_type for e in found if e.node_name != ours}

    def advertise(self, topic: str, message_type: str) -> None:
        if topic not in self._publishers or self._publishers[topic][0] != message_type:
            self.unadvertise(topic)
            with _refused_as_input():
                kind = message_class(message_type)
                publisher = self._node.create_publisher(kind, topic, _CARRIED_QOS)
            self._publishers[topic] = message_type, publisher

    def publish(self, topic: str, data: bytes) -> None:
        self._publishers[topic][1].publish(data)

    def unsubscribe(self, topic_or_action: str) -> None:
        if subscription := self._subscriptions.pop(topic_or_action, None):
            subscription.close()

    def unadvertise(self, topic: str) -> None:
        if topic in self._publishers:
            self._node.destroy_publisher(self._publishers.pop(topic)[1])

    def nodes(self) -> Mapping[tuple[bytes, str], int]:
        return self._pool.nodes()

    def close(self) -> None:
        self.end_relays()
        for client in self._clients.values():
            client.close()
        for subscription in self._subscriptions.values():
            subscription.close()
        for topic in list(self._publishers):
            self.unadvertise(topic)
        self._pool.remove(self._run)


def _status_topic(action: str) -> str:
    return f"{action}/_action/status"
