"""Run one variant with what it comes `after`, and measure what it uses and what it publishes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from task_alloc.clients.measurement import Measurement, is_for_debugging
from task_alloc.clients.traffic import TrafficMeter
from task_alloc.launcher.ros.task_run import RosTaskRun
from task_alloc.launcher.runs import Phase
from task_alloc.model.errors import TaskAllocError
from task_alloc.model.names import instance_name
from task_alloc.model.result import Assignment
from task_alloc.model.system import System, Task
from task_alloc.processes.keeper import boot_clock
from task_alloc.processes.usage import UsageMeter, descendants
from task_alloc.protocol.timing import DEFAULT_STOP_TIMEOUT
from task_alloc.ros.carry_store import CarryStore
from task_alloc.ros.dds_profile import fleet_dds_profile
from task_alloc.ros.graph import Endpoint, RosGraph

_START_WITHIN = 60.0
_FIRST_MESSAGE_WITHIN = 10.0
_SETTLE = 1.0
_LOOK_EVERY = 0.5
_DEBUGGING_FOR = 2.0


class Profiler:
    """Its methods raise TaskAllocError if a task does not start or does not keep running."""

    def __init__(self, system: System, seconds: float, host_of: Callable[[Task], str]) -> None:
        self._system = system
        self._seconds = seconds
        self._host_of = host_of
        with fleet_dds_profile():
            self._node = Node("_task_alloc_profiler", start_parameter_services=False)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._store = CarryStore(self._node, system, "_profiler")
        self._traffic = TrafficMeter(self._node)
        self._runs: dict[str, RosTaskRun] = {}  # in the order of their starts
        self._phases: dict[str, Phase] = {}
        self._carrying: dict[str, Assignment] = {}
        self._subscriptions: dict[str, set[str]] = {}  # by task, over all its variants so far

    def measure(self, assignment: Assignment) -> Measurement:
        with self._running(assignment) as run:
            try:
                return self._measure(run)
            finally:
                self._traffic.close()

    def subscriptions(self, task: Task, host: str) -> set[str]:
        """Return the topics that it listens to. It is started for that, unless it has run."""
        assignment = self._first_variant(task, host)
        if assignment.task not in self._subscriptions:
            with self._running(assignment) as run:
                self._wait(_FIRST_MESSAGE_WITHIN, lambda: bool(self._endpoints(run)))
                self._wait(_SETTLE)
                self._note_subscriptions(run)
        return self._subscriptions[assignment.task]

    def close(self) -> None:
        self._stop(*self._runs)
        self._store.close()
        self._executor.shutdown()
        self._node.destroy_node()

    def _measure(self, run: RosTaskRun) -> Measurement:
        assert run.child
        resolver, traffic = run.resolver, self._traffic
        stated = resolver.output_topic()
        if stated or run.node_name:
            self._wait(_FIRST_MESSAGE_WITHIN, lambda: self._is_publishing(run))
        self._wait(_SETTLE)
        self._is_publishing(run)  # for the publishers that have come since
        keeper, mean, peaks = {"": run.child.keeper_pid}, UsageMeter(), UsageMeter()
        traffic.restart()
        began, memory = boot_clock(), 0.0
        mean.sample(keeper, began)
        peaks.sample(keeper, began)
        while (left := began + self._seconds - boot_clock()) > 0:
            self._wait(min(left, _LOOK_EVERY))
            memory = max(memory, peaks.sample(keeper, boot_clock())[""].memory)
        cpu = mean.sample(keeper, boot_clock())[""].cpu
        working, debugging = self._publishers(run)
        topics = traffic.sent_by(working)
        # These come afterwards, as a node often computes them only while somebody listens.
        if debugging:
            traffic.watch(each.topic for each in debugging)
            self._wait(_SETTLE)
            traffic.restart()
            self._wait(min(self._seconds, _DEBUGGING_FOR))
            topics |= traffic.sent_by(debugging)
        self._note_subscriptions(run)
        notes = [f"cannot measure {t}: {why}" for t, why in traffic.faults.items() if t in topics]
        notes += (
            f"{topic} has several publishers that this ROS cannot tell apart, so each has a share"
            for topic in traffic.evenly_split & topics.keys()
        )
        carried = tuple(resolver.full_name(each.source) for each in resolver.task.carry)
        return Measurement(cpu, memory, topics, stated, carried, resolver.namespace(), tuple(notes))

    @contextmanager
    def _running(self, assignment: Assignment) -> Iterator[RosTaskRun]:
        """What it comes after stays on, for the next variant that may need it too."""
        needed = {each.task: each for each in self._prerequisites(assignment)}
        self._stop(*(task for task in self._runs if task not in needed))
        try:
            for each in needed.values():
                if each.task not in self._runs:
                    self._start(each)
            yield self._start(assignment)
        except BaseException:
            self._stop(*self._runs)
            raise
        self._stop(assignment.task)

    def _prerequisites(self, assignment: Assignment) -> list[Assignment]:
        task, found = self._system.task_of(assignment.task), []
        for other in map(self._system.task_named.__getitem__, task.after):
            host = assignment.processor if other.per == task.per else self._host_of(other)
            first = self._first_variant(other, host)
            found += [*self._prerequisites(first), first]
        return list(dict.fromkeys(found))

    def _first_variant(self, task: Task, host: str) -> Assignment:
        variant = next((each for each in task.variants if each.start), task.variants[0])
        return Assignment(instance_name(host if task.per else None, task.name), variant.name, host)

    def _start(self, assignment: Assignment) -> RosTaskRun:
        task = assignment.task
        if self._system.task_of(task).carry:
            is_new, self._carrying[task] = task not in self._carrying, assignment
            self._store.keep(self._carrying.values())
            if is_new:  # a bag may have a state for the first copy
                self._wait(_FIRST_MESSAGE_WITHIN, lambda: self._store.has_all(task))
        run = self._runs[task] = RosTaskRun(self._node, self._system, assignment, store=self._store)
        self._phases[task] = Phase.STARTING
        if not self._wait(_START_WITHIN, lambda: self._phases[task] in (Phase.RUNNING, Phase.DONE)):
            raise TaskAllocError(f"{task} did not start within {_START_WITHIN:g} s: {run.detail}")
        return run

    def _stop(self, *tasks: str) -> None:
        for task in reversed(tasks):
            run = self._runs[task]
            run.stop(boot_clock(), boot_clock() + DEFAULT_STOP_TIMEOUT)
            while run.poll(boot_clock()) is not Phase.EXITED:
                self._executor.spin_once(timeout_sec=0.02)
            del self._runs[task]

    def _wait(self, seconds: float, until: Callable[[], bool] = lambda: False) -> bool:
        deadline = boot_clock() + seconds
        while boot_clock() < deadline:
            self._executor.spin_once(timeout_sec=0.05)
            self._traffic.collect()
            self._store.collect(boot_clock())
            for task, run in self._runs.items():
                self._phases[task] = run.poll(boot_clock())
                if self._phases[task] in (Phase.EXITED, Phase.BROKEN):
                    raise TaskAllocError(f"{task}: {run.detail}")
            if until():
                return True
        return False

    def _is_publishing(self, run: RosTaskRun) -> bool:
        stated, publishers = run.resolver.output_topic(), self._publishers(run)[0]
        self._traffic.watch(each.topic for each in publishers)
        sent = self._traffic.sent_by(publishers)
        return any(each.rate for topic, each in sent.items() if stated in (None, topic))

    def _publishers(self, run: RosTaskRun) -> tuple[list[Endpoint], list[Endpoint]]:
        """Return those of its work, and those for debugging."""
        graph = RosGraph(self._node)
        stated, namespace = run.resolver.output_topic(), run.resolver.namespace()
        own = self._endpoints(run, graph) or {e for e in graph.publishers if e.topic == stated}
        working, debugging = [], []
        for each in filter(own.__contains__, graph.publishers):
            if each.topic != stated and is_for_debugging(each.topic, namespace):
                debugging.append(each)
            elif each.topic == stated or not each.is_housekeeping:
                working.append(each)
        return working, debugging

    def _note_subscriptions(self, run: RosTaskRun) -> None:
        graph = RosGraph(self._node)
        own = self._endpoints(run, graph).intersection(graph.subscriptions)
        topics = self._subscriptions.setdefault(run.resolver.assignment.task, set())
        topics.update(each.topic for each in own)

    def _endpoints(self, run: RosTaskRun, graph: RosGraph | None = None) -> set[Endpoint]:
        """Return those of all the nodes in its processes."""
        graph = graph or RosGraph(self._node)
        pids = descendants(run.child.keeper_pid) if run.child else []
        own = {each for each in graph.endpoints if any(graph.is_made_by(each, p) for p in pids)}
        if own:
            return own
        named = {each.participant for each in graph.endpoints if each.node == run.node_name}
        return {each for each in graph.endpoints if each.participant in named}
