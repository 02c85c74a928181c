"""A fleet manager's view of a fleet, for `status`, the demo, the benchmarks and the tests."""

import os
import time
from collections.abc import Callable
from itertools import count, islice
from statistics import fmean
from typing import Any, TypeVar

from rcl_interfaces.srv import GetParameters
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python

from task_alloc.model.errors import TaskAllocError
from task_alloc.msg import Allocation, FleetStatus, InternalFleetDetails
from task_alloc.protocol.messages import Announcement, FleetDetails, Heartbeat, Load, Report
from task_alloc.protocol.timing import DEFAULT_LOST_AFTER, NEVER, replaceable_after
from task_alloc.ros import topics
from task_alloc.ros.calls import Caller
from task_alloc.ros.conversions import from_ros
from task_alloc.ros.dds_profile import fleet_dds_profile
from task_alloc.srv import ComputeAllocation

Found = TypeVar("Found")

_DEPTH = 2000
_PATIENCE = 60.0


class Observer:
    def __init__(self, *, context: Context | None = None, namespace: str = "") -> None:
        self.allocation: Any = None
        self.status: Any = None
        self.details = FleetDetails()
        self.allocators: dict[str, float] = {}  # when each was heard, by its id
        self.on_allocation: Callable[[Any], object] = lambda _: None
        # Each by processor.
        self.announcements: dict[str, Announcement] = {}
        self.reports: dict[str, Report] = {}
        self.loads: dict[str, Load] = {}
        self.heard_at: dict[str, float] = {}
        with fleet_dds_profile():
            self.node = Node(
                f"_task_alloc_observer_{os.getpid()}",
                namespace=namespace,
                context=context,
                start_parameter_services=False,
                enable_rosout=False,
            )
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self.node.create_subscription(Allocation, topics.ALLOCATION, self._hear, topics.LATCHED)
        self.node.create_subscription(
            FleetStatus,
            topics.STATUS,
            lambda status: setattr(self, "status", status),
            topics.LATCHED,
        )
        self.node.create_subscription(
            InternalFleetDetails,
            topics.internal_name(self.node, "details"),
            lambda details: setattr(self, "details", from_ros(details, FleetDetails)),
            topics.LATCHED,
        )
        self._announcements = topics.Inbox(self.node, Announcement, depth=_DEPTH)
        self._reports = topics.Inbox(self.node, Report, depth=_DEPTH)
        self._heartbeats = topics.Inbox(self.node, Heartbeat, depth=64)
        self._leader_heard_at = NEVER
        self._loads = topics.Inbox(self.node, Load, depth=_DEPTH)

    def spin(self, seconds: float = 0.02) -> None:
        self._executor.spin_once(timeout_sec=seconds)
        now = time.monotonic()
        for report in self._reports.take():
            known = self.reports.get(report.processor)
            if not self._is_namesake(report, now) or report.outranks(known):
                self.reports[report.processor] = report
        for announcement in self._announcements.take():
            if not self._is_namesake(announcement, now):
                self.announcements[announcement.processor] = announcement
                self.heard_at[announcement.processor] = now
        for heartbeat in self._heartbeats.take():
            self.allocators[heartbeat.allocator] = NEVER if heartbeat.leaving else now
            if heartbeat.leading:
                self._leader_heard_at = now
        self.loads.update((each.processor, each) for each in self._loads.take())

    def spin_for(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self.spin()

    def wait_for(
        self, condition: Callable[[], Found | None], what: str, timeout: float = _PATIENCE
    ) -> Found:
        deadline = time.monotonic() + timeout
        while not (found := condition()):
            if time.monotonic() > deadline:
                raise TaskAllocError(f"waited {timeout:g} s for {what}")
            self.spin()
        return found

    def has_allocator(self) -> bool:
        return time.monotonic() - self._leader_heard_at < DEFAULT_LOST_AFTER

    def unheard(self) -> set[str]:
        """The machines that the allocator counts on, and whose state has not been heard in full."""
        present = set(self.status.present if self.status else ()) - set(
            self.details.static_processors
        )
        return {
            name
            for name in present
            if name not in self.announcements
            or (
                self.announcements[name].launcher_id
                and not (name in self.reports and name in self.loads)
            )
        }

    def has_heard_all(self) -> bool:
        status = self.status
        if not (status and self.details.version and self.has_allocator()):
            return False
        revision = self.allocation.revision if self.allocation else 0
        return revision == status.revision and not self.unheard()

    def runs_everywhere(self) -> bool:
        status, allocation = self.status, self.allocation
        return bool(
            status and allocation and status.running and status.revision == allocation.revision
        )

    def measured_qos(self, processor: str, samples: int) -> float:
        """Return the mean of the launcher's next measurements."""
        loads = (self.wait_for(lambda: self.loads.pop(processor, None), "a load") for _ in count())
        return fmean(each.measured_qos for each in islice(loads, 1, 1 + samples))

    def call(self, service_type: Any, name: str, request: Any, *, retry_after: float = 3.0) -> Any:
        """Ask until there is a reply: DDS can lose the first one while discovery is under way."""
        caller = Caller(self.node, service_type, name)

        def reply() -> Any:
            if not caller.pending and caller.ready:
                caller.call(request, time.monotonic() + retry_after)
            return caller.reply(time.monotonic())

        try:
            return self.wait_for(reply, f"a reply from {name}", _PATIENCE + retry_after)
        finally:
            caller.close()

    def compute_allocation(self, **fields: Any) -> Any:
        request = ComputeAllocation.Request(**fields)
        return self.call(ComputeAllocation, topics.COMPUTE_ALLOCATION, request, retry_after=30.0)

    def parameters_of(self, node: str, names: list[str]) -> dict[str, Any]:
        reply = self.call(
            GetParameters, f"{node}/get_parameters", GetParameters.Request(names=names)
        )
        return dict(zip(names, map(parameter_value_to_python, reply.values), strict=False))

    def close(self) -> None:
        self._executor.shutdown()
        self.node.destroy_node()

    def _is_namesake(self, said: Announcement | Report, now: float) -> bool:
        known = self.reports.get(said.processor)
        silence = now - self.heard_at.get(said.processor, NEVER)
        is_there = silence < replaceable_after(DEFAULT_LOST_AFTER)
        return known is not None and known.launcher_id != said.launcher_id and is_there

    def _hear(self, allocation: Any) -> None:
        self.allocation = allocation
        self.on_allocation(allocation)
