"""The fleet's topics, and cheap ways to read and write many small messages on them."""

import hashlib
import re
import time
from collections.abc import Container, Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any, Generic, TypeVar

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from task_alloc.model.errors import InputError
from task_alloc.protocol import messages
from task_alloc.ros.conversions import ROS_TYPES, from_ros, to_ros
from task_alloc.ros.distribution import event_handler_module

CAPACITY = "task_alloc/capacity"
ALLOCATION = "task_alloc/allocation"
STATUS = "task_alloc/status"
COMPUTE_ALLOCATION = "task_alloc/compute_allocation"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_INTERNAL = {
    messages.Heartbeat: "heartbeat",
    messages.Load: "load",
    messages.DesiredState: "desired",
    messages.PeerBeat: "peer",
    messages.Report: "report",
}
_REMEMBER_FOR = 3.0
_IN_USE_FOR = 3.0
_EVENTS = event_handler_module()

Plain = TypeVar("Plain")


def best_effort(depth: int) -> Any:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def message_class(name: str) -> Any:
    """Raise InputError if a type that was heard of is none, or is not installed here."""
    with suppress(ImportError, AttributeError):
        if found := re.fullmatch(r"(\w+)/msg/(\w+)", name):
            return getattr(import_module(f"{found[1]}.msg"), found[2])
        if found := re.fullmatch(r"(\w+)/action/(\w+)_FeedbackMessage", name):
            return getattr(import_module(f"{found[1]}.action"), found[2]).Impl.FeedbackMessage
    raise InputError(f"its type {name} is not installed for Python here")


def topic_name(node: Node, kind: type, processor: str | None = None) -> str:
    if kind is messages.Announcement:
        return CAPACITY
    return internal_name(node, _INTERNAL[kind], processor)


def internal_name(node: Node, word: str, processor: str | None = None) -> str:
    """Internal names are hidden ones below `capacity`, so they follow when that is remapped."""
    topic = f"{node.resolve_topic_name(CAPACITY)}/_{word}{messages.PROTOCOL_VERSION}"
    if processor is None:
        return topic
    return f"{topic}_{hashlib.sha256(processor.encode()).hexdigest()[:16]}"


class NeverExecuted(ReentrantCallbackGroup):
    def can_execute(self, entity: object) -> bool:
        return False


class PolledSubscription:
    """Read when its owner asks: a turn of the executor costs many times what a message does."""

    def __init__(self, node: Node, ros_type: Any, topic: str, qos: Any) -> None:
        self._node = node
        self._depth = qos.depth
        self._subscribe = partial(
            node.create_subscription,
            ros_type,
            topic,
            lambda _: None,
            qos,
            callback_group=NeverExecuted(),
            event_callbacks=_EVENTS.SubscriptionEventCallbacks(use_default_callbacks=False),
        )
        self._subscriptions = [self._subscribe()]

    def take(self) -> Iterator[tuple[bytes, dict[str, Any]]]:
        """Yield the waiting messages, still serialised, each with its information."""
        for each in self._subscriptions:
            for _ in range(self._depth):  # a flood must not keep the caller here
                with each.handle:
                    taken = each.handle.take_message(each.msg_type, True)
                if taken is None:
                    break
                yield taken

    def renew(self) -> None:
        self._subscriptions.append(self._subscribe())

    def drop_older(self) -> None:
        while len(self._subscriptions) > 1:
            self._node.destroy_subscription(self._subscriptions.pop(0))

    def close(self) -> None:
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())


def message_age(info: dict[str, Any], most: float) -> float:
    """Arrival times are on the wall clock, so an age beyond the plausible counts as none."""
    age = float(time.time_ns() - info["received_timestamp"]) / 1e9
    return age if 0 <= age < most else 0.0


class Inbox(Generic[Plain]):
    def __init__(
        self, node: Node, kind: type[Plain], *, depth: int, processor: str | None = None
    ) -> None:
        self._kind = kind
        self.source = PolledSubscription(
            node, ROS_TYPES[kind], topic_name(node, kind, processor), best_effort(depth)
        )
        # Most messages repeat one heard a moment ago, and need no decoding.
        self._recent: dict[bytes, Plain] = {}
        self._older: dict[bytes, Plain] = {}
        self._aged_at = time.monotonic()

    def take(self) -> list[Plain]:
        if time.monotonic() - self._aged_at > _REMEMBER_FOR:
            self._older, self._recent, self._aged_at = self._recent, {}, time.monotonic()
        return [self._decoded(data) for data, _ in self.source.take()]

    def _decoded(self, data: bytes) -> Plain:
        plain = self._recent.get(data) or self._older.get(data)
        if plain is None:
            plain = from_ros(deserialize_message(data, ROS_TYPES[self._kind]), self._kind)
        self._recent[data] = plain
        return plain


class Outbox:
    """Sends each dataclass on its topic: everyone's, or one processor's."""

    def __init__(self, node: Node, *broadcast: type) -> None:
        self._node = node
        self._publishers: dict[tuple[type, str | None], list[Any]] = {}
        self._sent_at: dict[tuple[type, str | None], float] = {}
        self._last: dict[type, tuple[object, Any]] = {}
        for kind in broadcast:  # early, so that discovery is done when they are needed
            self._add_publisher(kind, None)

    def send(self, plain: object, to: str | None = None) -> None:
        kind = type(plain)
        if kind not in self._last or self._last[kind][0] != plain:
            self._last[kind] = (plain, to_ros(plain))
        if (kind, to) not in self._publishers:
            self._add_publisher(kind, to)
        self._sent_at[kind, to] = time.monotonic()
        for each in self._publishers[kind, to]:
            each.publish(self._last[kind][1])

    def keep_only(self, processors: Container[str]) -> None:
        for key in [key for key in self._publishers if key[1] and key[1] not in processors]:
            del self._sent_at[key]
            for each in self._publishers.pop(key):
                self._node.destroy_publisher(each)

    def renew(self) -> None:
        for key, sent_at in self._sent_at.items():
            if time.monotonic() - sent_at < _IN_USE_FOR:
                self._add_publisher(*key)

    def drop_older(self) -> None:
        for publishers in self._publishers.values():
            while len(publishers) > 1:
                self._node.destroy_publisher(publishers.pop(0))

    def _add_publisher(self, kind: type, to: str | None) -> None:
        publisher = self._node.create_publisher(
            ROS_TYPES[kind],
            topic_name(self._node, kind, to),
            best_effort(8),
            event_callbacks=_EVENTS.PublisherEventCallbacks(use_default_callbacks=False),
        )
        self._publishers.setdefault((kind, to), []).append(publisher)
