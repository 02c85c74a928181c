"""A carry store's messages: those on the topics that it follows, and its service's."""

from array import array
from collections.abc import Callable, Collection, Iterator
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from task_alloc.carry_store import Carried, CarryReply, CarryRequest, Sample
from task_alloc.model.system import Carry
from task_alloc.msg import InternalCarried
from task_alloc.protocol.timing import NEVER
from task_alloc.ros.conversions import from_ros
from task_alloc.ros.topics import PolledSubscription, internal_name, message_class
from task_alloc.srv import InternalCarry

_REVIEW_PERIOD = 1.0
_DEPTH = 5  # so that a standby's blank state does not push out the working copy's


def carry_service(node: Node, launcher: str) -> str:
    """Return the name of a launcher's store, or with no name the allocator's."""
    return internal_name(node, "carry", launcher or None)


def serve_store(node: Node, launcher: str, answer: Callable[[CarryRequest], CarryReply]) -> Any:
    def serve(request: Any, response: Any) -> Any:
        reply = answer(from_ros(request, CarryRequest))
        response.down_for, response.parameters = reply.down_for, reply.parameters
        response.messages = [
            InternalCarried(
                source=entry.source, target=entry.target, type=each.type, data=array("B", each.data)
            )
            for entry, each in reply.messages.items()
        ]
        return response

    return node.create_service(InternalCarry, carry_service(node, launcher), serve)


def carry_reply(response: Any) -> CarryReply:
    messages = {
        Carry(source=each.source, target=each.target): Carried(each.type, bytes(each.data))
        for each in response.messages
    }
    return CarryReply(messages, response.down_for, response.parameters)


class CarriedTopics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._sources: dict[str, _Source] = {}

    def take(self, topics: Collection[str], now: float) -> list[Sample]:
        """Follow these topics and no others."""
        for topic in self._sources.keys() - topics:
            self._sources.pop(topic).close()
        samples: list[Sample] = []
        for topic in topics:
            if topic not in self._sources:
                self._sources[topic] = _Source(self._node, topic)
            try:
                samples += self._sources[topic].take(now)
            except Exception as error:  # a bad name or type; rclpy's errors share no base class
                samples.append(Sample(topic, fault=str(error)))
        return samples

    def close(self) -> None:
        self.take((), NEVER)


class _Source:
    """A topic, read with the most that all its publishers offer."""

    def __init__(self, node: Node, topic: str) -> None:
        self._node = node
        self._topic = topic
        self._subscription: PolledSubscription | None = None
        self._offer: tuple[str, bool, bool] | None = None  # the type, reliable and latched
        self._reviewed_at = NEVER

    def take(self, now: float) -> Iterator[Sample]:
        info = None
        if self._subscription and self._offer:
            for data, info in self._subscription.take():
                publisher = info.get("publisher_gid")
                yield Sample(
                    self._topic,
                    Carried(self._offer[0], data),
                    publisher=bytes(publisher["data"]) if publisher else None,
                    sequence=info.get("publication_sequence_number"),
                )
        if info is None and (self._offer is None or now - self._reviewed_at >= _REVIEW_PERIOD):
            self._reviewed_at = now
            self._follow_publishers()

    def close(self) -> None:
        if self._subscription:
            self._subscription.close()
            self._subscription = None

    def _follow_publishers(self) -> None:
        if not (publishers := self._node.get_publishers_info_by_topic(self._topic)):
            return
        profiles = [each.qos_profile for each in publishers]
        reliable = all(each.reliability == ReliabilityPolicy.RELIABLE for each in profiles)
        latched = all(each.durability == DurabilityPolicy.TRANSIENT_LOCAL for each in profiles)
        offer = (publishers[0].topic_type, reliable, latched)
        if offer != self._offer:
            self.close()
            self._offer = offer
            qos = QoSProfile(
                depth=_DEPTH,
                reliability=ReliabilityPolicy.RELIABLE
                if reliable
                else ReliabilityPolicy.BEST_EFFORT,
                durability=DurabilityPolicy.TRANSIENT_LOCAL
                if latched
                else DurabilityPolicy.VOLATILE,
            )
            self._subscription = PolledSubscription(
                self._node, message_class(offer[0]), self._topic, qos
            )
