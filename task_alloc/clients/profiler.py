"""Run one variant by itself, and measure what it uses and what it publishes."""

from collections.abc import Callable
from dataclasses import dataclass

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from task_alloc.launcher.ros.rates import RateMeter, Throughput
from task_alloc.launcher.ros.task_run import RosTaskRun
from task_alloc.launcher.runs import Phase
from task_alloc.model.errors import TaskAllocError
from task_alloc.model.result import Assignment
from task_alloc.model.system import System
from task_alloc.processes.keeper import boot_clock
from task_alloc.processes.usage import UsageMeter
from task_alloc.protocol.timing import DEFAULT_STOP_TIMEOUT
from task_alloc.ros.dds_profile import fleet_dds_profile

_START_WITHIN = 60.0
_FIRST_MESSAGE_WITHIN = 10.0
_WARM_UP = 1.0
_MEMORY_PERIOD = 0.5
_HOUSEKEEPING = ("rosout", "parameter_events", "transition_event", "diagnostics", "bond")


@dataclass(frozen=True)
class Measurement:
    cpu: float  # the mean; 100 is one core
    memory: float  # the peak, in MB
    topics: dict[str, Throughput]
    stated_topic: str | None
    namespace: str


class Profiler:
    def __init__(self, system: System, seconds: float) -> None:
        self._system = system
        self._seconds = seconds
        with fleet_dds_profile():
            self._node = Node("_task_alloc_profiler", start_parameter_services=False)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._meters: dict[str, RateMeter] = {}

    def measure(self, task: str, variant: str, processor: str) -> Measurement:
        """Raise TaskAllocError if the variant does not start or does not keep running."""
        run = RosTaskRun(self._node, self._system, Assignment(task, variant, processor))
        try:
            return self._measure(run)
        finally:
            run.stop(boot_clock(), boot_clock() + DEFAULT_STOP_TIMEOUT)
            while run.poll(boot_clock()) is not Phase.EXITED:
                self._executor.spin_once(timeout_sec=0.02)
            while self._meters:
                self._meters.popitem()[1].close()

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()

    def _measure(self, run: RosTaskRun) -> Measurement:
        assert run.child
        stated = run.resolver.output_topic()
        if not self._run(run, _START_WITHIN, lambda phase: phase is Phase.RUNNING):
            raise TaskAllocError(f"it did not start within {_START_WITHIN:g} s: {run.detail}")
        if stated or run.node_name:
            self._run(run, _FIRST_MESSAGE_WITHIN, lambda _: self._is_publishing(run, stated))
        self._run(run, _WARM_UP)
        self._watch_topics(run, stated)
        keeper, mean, peaks = {"": run.child.keeper_pid}, UsageMeter(), UsageMeter()
        began, memory = boot_clock(), 0.0
        mean.sample(keeper, began)
        peaks.sample(keeper, began)
        for meter in self._meters.values():
            meter.sample(began)
        while (left := began + self._seconds - boot_clock()) > 0:
            self._run(run, min(left, _MEMORY_PERIOD))
            memory = max(memory, peaks.sample(keeper, boot_clock())[""].memory)
        now = boot_clock()
        if faults := [meter.fault for meter in self._meters.values() if meter.fault]:
            self._node.get_logger().warning("; ".join(faults))
        return Measurement(
            cpu=mean.sample(keeper, now)[""].cpu,
            memory=memory,
            topics={topic: meter.sample(now) for topic, meter in self._meters.items()},
            stated_topic=stated,
            namespace=run.resolver.namespace(),
        )

    def _run(
        self, run: RosTaskRun, seconds: float, until: Callable[[Phase], bool] = lambda _: False
    ) -> bool:
        deadline = boot_clock() + seconds
        while boot_clock() < deadline:
            self._executor.spin_once(timeout_sec=0.05)
            for meter in self._meters.values():
                meter.collect()
            phase = run.poll(boot_clock())
            if phase in (Phase.EXITED, Phase.BROKEN):
                raise TaskAllocError(run.detail)
            if until(phase):
                return True
        return False

    def _is_publishing(self, run: RosTaskRun, stated: str | None) -> bool:
        self._watch_topics(run, stated)
        meters = [self._meters[stated]] if stated else self._meters.values()
        return any(meter.has_heard for meter in meters)

    def _watch_topics(self, run: RosTaskRun, stated: str | None) -> None:
        topics = [stated] if stated else []
        namespace, _, name = run.node_name.rpartition("/")
        if (name, namespace or "/") in self._node.get_node_names_and_namespaces():
            published = self._node.get_publisher_names_and_types_by_node(name, namespace or "/")
            topics += [t for t, _ in published if t.rpartition("/")[2] not in _HOUSEKEEPING]
        for topic in topics:
            if topic not in self._meters:
                self._meters[topic] = RateMeter(self._node, topic)
