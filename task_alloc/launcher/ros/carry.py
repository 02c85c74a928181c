"""Hand a task's carried messages to one run of it."""

import secrets
from collections.abc import Callable
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from task_alloc.files.resolver import Resolver
from task_alloc.model.errors import InputError
from task_alloc.ros.calls import Caller
from task_alloc.ros.carry_store import Carried, CarryStore
from task_alloc.ros.topics import message_class
from task_alloc.srv import InternalCarry

_ASK_AGAIN_AFTER = 1.0
_SUBSCRIBE_WITHIN = 30.0
# For a subscriber to discover the publisher in its turn, and later to act on the message.
_SETTLE = 0.2
# It suits any subscriber. The lifespan keeps an old state from one that comes much later.
_QOS = QoSProfile(
    depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL, lifespan=Duration(seconds=5)
)


class _Target:
    """One `to` topic. Copies share their names, so this run's subscriber is the new one."""

    def __init__(self, node: Node, topic: str, *, running: bool) -> None:
        self.topic = topic
        self.type = ""
        self.subscribed_at: float | None = None
        self._node = node
        self._publisher: Any = None
        self._earlier = set(() if running else self._subscribers())
        for kind in self._subscribers().values():
            self.advertise(kind)

    def advertise(self, kind: str) -> None:
        """Do this before the process starts, and it knows the publisher from its first moment."""
        if kind != self.type:
            self.close()
            self._publisher = self._node.create_publisher(message_class(kind), self.topic, _QOS)
            self.type = kind

    def is_ready(self, now: float) -> bool:
        if self.subscribed_at is None:
            for gid, kind in self._subscribers().items():
                if gid not in self._earlier:
                    self.advertise(kind)
                    self.subscribed_at = now
        return self.subscribed_at is not None and now - self.subscribed_at >= _SETTLE

    def publish(self, message: Carried) -> None:
        if message.type != self.type:
            raise InputError(f"carry: {self.topic} takes {self.type}, and not {message.type}")
        self._publisher.publish(message.data)

    def close(self) -> None:
        if self._publisher:
            self._node.destroy_publisher(self._publisher)
            self._publisher, self.type = None, ""

    def _subscribers(self) -> dict[tuple[int, ...], str]:
        found = self._node.get_subscriptions_info_by_topic(self.topic)
        ours = self._node.get_name()  # `from` and `to` may be one topic
        return {tuple(e.endpoint_gid): e.topic_type for e in found if e.node_name != ours}


class CarryDelivery:
    """Call `fetch`, `offer` and `deliver` in turn, each until it returns True; then `release`."""

    def __init__(
        self,
        node: Node,
        resolver: Resolver,
        store: CarryStore,
        remote_store: Callable[[], str | None],
        *,
        running: bool = False,
    ) -> None:
        """`remote_store` names the service of the store that has the last word, if in reach.

        A run that is `running` already needs nothing until its next switch.
        """
        self.detail = ""
        self._node = node
        self._task = resolver.assignment.task
        self._store = store
        self._remote_store = remote_store
        self._caller: Caller | None = None
        self._messages: dict[int, Carried] | None = None
        self._targets = [
            _Target(node, resolver.full_name(e.target), running=running)
            for e in resolver.task.carry
        ]
        self._ask(remote_store())  # early, so that discovery is done when it is needed
        self.reset()
        self._messages = {} if running else None

    def reset(self) -> None:
        self._holder = secrets.token_hex(8)
        self._messages = None
        self._offered = self._released = False
        self._offering_since: float | None = None
        self._delivering_since: float | None = None
        self._delivered_at: float | None = None
        if self._caller:
            self._caller.forget()

    def fetch(self, now: float) -> bool:
        if self._messages is not None:
            return True
        fetched = self._call(now, release=False)
        if fetched is None:
            self.detail = "fetching what it carries"
            return False
        self._messages = self._store.hold(self._task, self._holder) | fetched
        for entry, message in self._messages.items():
            if self._targets[entry].subscribed_at is None:
                self._targets[entry].advertise(message.type)
        return True

    def is_settled(self, now: float) -> bool:
        """Whether a configured node has had time to subscribe, if it does so while inactive."""
        self._offering_since = now if self._offering_since is None else self._offering_since
        waited = now - self._offering_since >= _SETTLE
        ready = [
            each.is_ready(now) or (waited and each.subscribed_at is None) for each in self._targets
        ]
        return all(ready)

    def offer(self, now: float) -> bool:
        """Publish to a configured node, so that one that listens already never works without."""
        if not self._messages or self._offered:
            return True
        if self.is_settled(now):
            self._offered = True
            for entry, message in self._messages.items():
                if self._targets[entry].subscribed_at is not None:
                    self._targets[entry].publish(message)
        return False

    def deliver(self, now: float) -> bool:
        """Publish to a working node, which may have ignored the offer. Raises InputError."""
        if not self._messages:
            return True
        if self._delivered_at is None:
            self._delivering_since = (
                now if self._delivering_since is None else self._delivering_since
            )
            targets = (self._targets[entry] for entry in self._messages)
            if deaf := [each.topic for each in targets if not each.is_ready(now)]:
                if now - self._delivering_since >= _SUBSCRIBE_WITHIN:
                    raise InputError(f"carry: it does not subscribe to {deaf[0]}")
                self.detail = f"waiting for it to subscribe to {deaf[0]}"
                return False
            for entry, message in self._messages.items():
                self._targets[entry].publish(message)
            self._delivered_at, self.detail = now, "taking over what it carries"
        return now - self._delivered_at >= _SETTLE

    def release(self, now: float) -> bool:
        if self._messages and not self._released:
            self._store.release(self._task, self._holder)
            self._released = self._call(now, release=True) is not None
        return self._released or not self._messages

    def close(self) -> None:
        self._ask(None)
        for each in self._targets:
            each.close()

    def _ask(self, service: str | None) -> None:
        if self._caller and self._caller.name != service:
            self._caller.close()
            self._caller = None
        if service and not self._caller:
            self._caller = Caller(self._node, InternalCarry, service)

    def _call(self, now: float, *, release: bool) -> dict[int, Carried] | None:
        self._ask(self._remote_store())
        if self._caller is None:
            return {}
        if reply := self._caller.reply(now):
            known = (each for each in reply.messages if each.entry < len(self._targets))
            return {each.entry: Carried(each.type, bytes(each.data)) for each in known}
        if not self._caller.pending:
            request = InternalCarry.Request(task=self._task, holder=self._holder, release=release)
            self._caller.call(request, now + _ASK_AGAIN_AFTER)
        return None
