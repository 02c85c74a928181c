"""Keep the last message on each task's `carry` topics, for the task's next copy.

A new copy may publish a blank state before it has been given the old one. So its launcher holds
the task's messages, which stops them from being replaced, and releases them after the handover.
"""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from task_alloc.files.resolver import Resolver
from task_alloc.model.errors import InputError
from task_alloc.model.limits import MAX_CARRIED_BYTES
from task_alloc.model.names import split_instance_name
from task_alloc.model.result import Assignment
from task_alloc.model.system import System
from task_alloc.msg import InternalCarried
from task_alloc.protocol.timing import NEVER
from task_alloc.ros.topics import PolledSubscription, internal_name, message_class
from task_alloc.srv import InternalCarry

_REVIEW_PERIOD = 1.0


class Carried(NamedTuple):
    type: str
    data: bytes


def carry_service(node: Node, launcher: str | None) -> str:
    """Return the name of a launcher's store, or of the allocator's."""
    return internal_name(node, "carry", launcher)


class _Source:
    """The latest message on a topic, read with the most that all its publishers offer."""

    def __init__(self, node: Node, topic: str) -> None:
        self.topic = topic
        self._node = node
        self._subscription: PolledSubscription | None = None
        self._offer: tuple[str, bool, bool] | None = None  # the type, reliable and latched
        self._reviewed_at = NEVER

    def take(self, now: float) -> Carried | None:
        taken = None
        if self._subscription and self._offer:
            for data, _ in self._subscription.take():
                taken = Carried(self._offer[0], data)
        if taken is None and (self._offer is None or now - self._reviewed_at >= _REVIEW_PERIOD):
            self._reviewed_at = now
            self._follow_publishers()
        return taken

    def close(self) -> None:
        if self._subscription:
            self._subscription.close()
            self._subscription = None

    def _follow_publishers(self) -> None:
        if not (publishers := self._node.get_publishers_info_by_topic(self.topic)):
            return
        profiles = [each.qos_profile for each in publishers]
        reliable = all(each.reliability == ReliabilityPolicy.RELIABLE for each in profiles)
        latched = all(each.durability == DurabilityPolicy.TRANSIENT_LOCAL for each in profiles)
        offer = (publishers[0].topic_type, reliable, latched)
        if offer != self._offer:
            self.close()
            self._offer = offer
            qos = QoSProfile(
                depth=1,
                reliability=ReliabilityPolicy.RELIABLE
                if reliable
                else ReliabilityPolicy.BEST_EFFORT,
                durability=DurabilityPolicy.TRANSIENT_LOCAL
                if latched
                else DurabilityPolicy.VOLATILE,
            )
            self._subscription = PolledSubscription(
                self._node, message_class(offer[0]), self.topic, qos
            )


@dataclass
class _Kept:
    assignment: Assignment | None = None
    sources: dict[int, _Source] = field(default_factory=dict)  # these three by `carry` entry
    messages: dict[int, Carried] = field(default_factory=dict)
    warnings: dict[int, str] = field(default_factory=dict)
    holder: str = ""


class CarryStore:
    def __init__(self, node: Node, system: System, launcher: str | None) -> None:
        self._node = node
        self._system = system
        self._kept: dict[str, _Kept] = {}
        self._now = NEVER
        self._service: Any = None
        self._service_name = carry_service(node, launcher)
        self.reload(system)

    def reload(self, system: System) -> None:
        """Forget what changed entries carried. Call `keep` next."""
        before, self._system = self._system.task_named, system
        same = {
            task.name
            for task in system.tasks
            if task.name in before and before[task.name].carry == task.carry
        }
        self.keep((), retain=[task for task in self._kept if split_instance_name(task)[1] in same])
        for kept in self._kept.values():
            kept.assignment = None  # its topics may have other names now
        if self._service is None and any(task.carry for task in system.tasks):
            self._service = self._node.create_service(
                InternalCarry, self._service_name, self._serve
            )

    def warnings(self) -> dict[str, str]:
        kept = self._kept.items()
        return {task: "; ".join(each.warnings.values()) for task, each in kept if each.warnings}

    def keep(self, assignments: Iterable[Assignment], *, retain: Iterable[str] = ()) -> None:
        """Follow these tasks, and forget all others but those retained, which have no place now."""
        known = (each for each in assignments if self._system.has(each.task, each.variant))
        wanted = {each.task: each for each in known if self._system.task_of(each.task).carry}
        for task in self._kept.keys() - wanted.keys() - set(retain):
            for source in self._kept.pop(task).sources.values():
                source.close()
        for task, assignment in wanted.items():
            kept = self._kept.setdefault(task, _Kept())
            if kept.assignment != assignment:
                kept.assignment = assignment
                self._follow(kept, Resolver(self._system, assignment))

    def collect(self, now: float) -> None:
        self._now = now
        for kept in self._kept.values():
            self._collect(kept)

    def has_all(self, task: str) -> bool:
        kept = self._kept.get(task, _Kept())
        return kept.sources.keys() <= kept.messages.keys() | kept.warnings.keys()

    def hold(self, task: str, holder: str) -> dict[int, Carried]:
        kept = self._kept.get(task, _Kept())
        self._collect(kept)
        kept.holder = holder if kept.messages else ""
        return dict(kept.messages)

    def release(self, task: str, holder: str) -> None:
        if (kept := self._kept.get(task)) and kept.holder == holder:
            self._collect(kept)
            kept.holder = ""

    def close(self) -> None:
        self.keep(())
        if self._service:
            self._node.destroy_service(self._service)

    def _follow(self, kept: _Kept, resolver: Resolver) -> None:
        for entry, carry in enumerate(resolver.task.carry):
            try:
                topic = resolver.full_name(carry.source)
            except InputError as error:
                self._warn(kept, entry, f"{carry.source} is not carried: {error}")
                continue
            if entry in kept.sources and kept.sources[entry].topic != topic:
                kept.sources.pop(entry).close()
            kept.sources.setdefault(entry, _Source(self._node, topic))

    def _collect(self, kept: _Kept) -> None:
        for entry, source in kept.sources.items():
            try:
                message = source.take(self._now)
            except Exception as error:  # a bad name or type; rclpy's errors share no base class
                self._warn(kept, entry, f"{source.topic} is not carried: {error}")
                continue
            if message is None or kept.holder:
                continue
            if len(message.data) > MAX_CARRIED_BYTES:
                kept.messages.pop(entry, None)  # an older one would be a wrong state
                self._warn(kept, entry, f"{source.topic} is not carried: its message is above 1 MB")
            else:
                kept.messages[entry] = message
                kept.warnings.pop(entry, None)

    def _warn(self, kept: _Kept, entry: int, warning: str) -> None:
        if kept.warnings.get(entry) != warning:
            kept.warnings[entry] = warning
            self._node.get_logger().warning(warning)

    def _serve(self, request: Any, response: Any) -> Any:
        if request.release:
            self.release(request.task, request.holder)
        else:
            response.messages = [
                InternalCarried(entry=entry, type=each.type, data=array("B", each.data))
                for entry, each in self.hold(request.task, request.holder).items()
            ]
        return response
