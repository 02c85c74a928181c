"""Run one variant with what it comes `after`, and measure what it uses and what it publishes."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from task_alloc.carry_store import CarryStore
from task_alloc.clients.measurement import Measurement, is_for_debugging
from task_alloc.clients.owners import Owners
from task_alloc.clients.starvation import cores_open_to, thread_times, was_starved
from task_alloc.clients.traffic import TrafficMeter
from task_alloc.launcher.background import Background
from task_alloc.launcher.ports import Ports
from task_alloc.launcher.preparation import prepare
from task_alloc.launcher.ros.endpoints import EndpointPool
from task_alloc.launcher.runner import TaskRunner
from task_alloc.launcher.runs import Run, Status
from task_alloc.model.errors import TaskAllocError
from task_alloc.model.result import Assignment
from task_alloc.model.system import System
from task_alloc.processes.keeper import boot_clock
from task_alloc.processes.keepers import Keepers
from task_alloc.processes.tree import descendants
from task_alloc.processes.usage import UsageMeter
from task_alloc.protocol.timing import DEFAULT_STOP_TIMEOUT
from task_alloc.ros.carrying import CarriedTopics
from task_alloc.ros.dds_profile import fleet_dds_profile
from task_alloc.ros.graph import Endpoint, RosGraph
from task_alloc.ros.log import log

_START_WITHIN = 60.0
_FIRST_MESSAGE_WITHIN = 10.0
_SETTLE = 1.0
_TURN, _LOOK_EVERY = 0.03, 0.5
_DEBUGGING_FOR = 2.0


class Profiler:
    """Its methods raise TaskAllocError if a task does not start or does not keep running."""

    def __init__(self, system: System, seconds: float, owners: Owners) -> None:
        self._system = system
        self._seconds = seconds
        self._owners = owners
        with fleet_dds_profile():
            self._node = Node("_task_alloc_profiler", start_parameter_services=False)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._store, self._carried = CarryStore(system), CarriedTopics(self._node)
        self._traffic = TrafficMeter(self._node)
        self._pool = EndpointPool(self._node)
        self._keepers = Keepers(lambda spec, line: log(spec.logger, line.level, line.with_origin))
        self._ports = Ports(
            processes=self._keepers,
            endpoints=self._pool.of,
            jobs=Background(lambda: None),
            prepare=prepare,
            log=log,
        )
        self._runs: dict[str, TaskRunner] = {}  # in the order of their starts
        self._carrying: dict[str, Assignment] = {}
        self._subscriptions: dict[str, set[str]] = {}  # by task, over all its variants so far

    def measure(self, assignment: Assignment) -> Measurement:
        with self._running(assignment) as runner:
            try:
                return self._measure(runner)
            finally:
                self._traffic.close()

    def subscriptions(self, assignment: Assignment) -> set[str]:
        """Return the topics that it listens to. It is started for that, unless it has run."""
        if assignment.task not in self._subscriptions:
            with self._running(assignment) as runner:
                self._wait(_FIRST_MESSAGE_WITHIN, lambda: bool(self._endpoints(runner)))
                self._wait(_SETTLE)
                self._note_subscriptions(runner)
        return self._subscriptions[assignment.task]

    def close(self) -> None:
        self._stop(*self._runs)
        self._keepers.close()
        self._carried.close()
        self._executor.shutdown()
        self._node.destroy_node()

    def _measure(self, runner: TaskRunner) -> Measurement:
        resolver, traffic = runner.run.resolver(), self._traffic
        stated = resolver.output_topic()
        if stated or runner.run.node:
            self._wait(_FIRST_MESSAGE_WITHIN, lambda: self._is_publishing(runner))
        self._wait(_SETTLE)
        self._is_publishing(runner)  # for the publishers that have come since
        keeper, mean, peaks = {"": _keeper_of(runner)}, UsageMeter(), UsageMeter()
        traffic.restart()
        began, memory = boot_clock(), 0.0
        pids = descendants(_keeper_of(runner))
        times = thread_times(pids)
        mean.sample(keeper, began)
        peaks.sample(keeper, began)
        while (left := began + self._seconds - boot_clock()) > 0:
            self._wait(min(left, _LOOK_EVERY))
            memory = max(memory, peaks.sample(keeper, boot_clock())[""].memory)
        cpu = mean.sample(keeper, boot_clock())[""].cpu
        if was_starved(times, thread_times(pids), boot_clock() - began, cores_open_to(pids)):
            cause = f"other programs left it only {cpu:.0f} cpu, and it wanted more"
            raise TaskAllocError(f"{cause}; try a quieter machine")
        working, debugging = self._publishers(runner)
        topics = traffic.sent_by(working)
        # These come afterwards, as a node often computes them only while somebody listens.
        if debugging:
            traffic.watch(each.topic for each in debugging)
            self._wait(_SETTLE)
            traffic.restart()
            self._wait(min(self._seconds, _DEBUGGING_FOR))
            topics |= traffic.sent_by(debugging)
        self._note_subscriptions(runner)
        notes = [f"cannot measure {t}: {why}" for t, why in traffic.faults.items() if t in topics]
        notes += (
            f"{topic} has several publishers that this ROS cannot tell apart, so each has a share"
            for topic in traffic.evenly_split & topics.keys()
        )
        carried = tuple(resolver.full_name(each.source) for each in resolver.task.carry)
        return Measurement(cpu, memory, topics, stated, carried, resolver.namespace(), tuple(notes))

    @contextmanager
    def _running(self, assignment: Assignment) -> Iterator[TaskRunner]:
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
            first = self._owners.beside(other, assignment.processor)
            found += [*self._prerequisites(first), first]
        return list(dict.fromkeys(found))

    def _start(self, assignment: Assignment) -> TaskRunner:
        task = assignment.task
        if self._system.task_of(task).carry:
            is_new, self._carrying[task] = task not in self._carrying, assignment
            self._store.keep(self._carrying.values())
            if is_new:  # a bag may have a state for the first copy
                self._wait(_FIRST_MESSAGE_WITHIN, lambda: self._store.has_all(task))
        variant = self._system.variant_of(task, assignment.variant)
        run = Run(
            name=f"run_{secrets.token_hex(8)}",
            system=self._system,
            assignment=assignment,
            stop_timeout=variant.stop_timeout or DEFAULT_STOP_TIMEOUT,
        )
        runner = self._runs[task] = TaskRunner(run, self._ports, self._store, boot_clock())
        within = run.allowance(_START_WITHIN)
        if not self._wait(within, lambda: runner.status in (Status.RUNNING, Status.DONE)):
            raise TaskAllocError(f"{task} did not start within {within:g} s: {runner.detail}")
        return runner

    def _stop(self, *tasks: str) -> None:
        for task in reversed(tasks):
            runner = self._runs[task]
            runner.stop(boot_clock(), boot_clock() + runner.run.stop_timeout)
            while runner.status is not Status.EXITED and not runner.unkillable:
                self._turn()
            del self._runs[task]

    def _wait(self, seconds: float, until: Callable[[], bool] = lambda: False) -> bool:
        deadline = boot_clock() + seconds
        while boot_clock() < deadline:
            self._turn()
            self._traffic.collect()
            for task, runner in self._runs.items():
                if runner.status in (Status.EXITED, Status.BROKEN):
                    raise TaskAllocError(f"{task}: {runner.detail}")
            if until():
                return True
        return False

    def _turn(self) -> None:
        self._executor.spin_once(timeout_sec=_TURN)
        self._keepers.step()
        now = boot_clock()
        for sample in self._carried.take(self._store.topics.keys(), now):
            self._store.hear(sample, now)
        for runner in self._runs.values():
            runner.poll(now)
        self._pool.send_calls()

    def _is_publishing(self, runner: TaskRunner) -> bool:
        stated, publishers = runner.run.resolver().output_topic(), self._publishers(runner)[0]
        self._traffic.watch(each.topic for each in publishers)
        sent = self._traffic.sent_by(publishers)
        return any(each.rate for topic, each in sent.items() if stated in (None, topic))

    def _publishers(self, runner: TaskRunner) -> tuple[list[Endpoint], list[Endpoint]]:
        """Return those of its work, and those for debugging."""
        graph = RosGraph(self._node)
        stated, namespace = runner.run.resolver().output_topic(), runner.run.resolver().namespace()
        own = self._endpoints(runner, graph) or {e for e in graph.publishers if e.topic == stated}
        working, debugging = [], []
        for each in filter(own.__contains__, graph.publishers):
            if each.topic != stated and is_for_debugging(each.topic, namespace):
                debugging.append(each)
            elif each.topic == stated or not each.is_housekeeping:
                working.append(each)
        return working, debugging

    def _note_subscriptions(self, runner: TaskRunner) -> None:
        graph = RosGraph(self._node)
        own = self._endpoints(runner, graph).intersection(graph.subscriptions)
        topics = self._subscriptions.setdefault(runner.run.assignment.task, set())
        topics.update(each.topic for each in own)

    def _endpoints(self, runner: TaskRunner, graph: RosGraph | None = None) -> set[Endpoint]:
        """Return those of all the nodes in its processes."""
        graph = graph or RosGraph(self._node)
        pids = descendants(_keeper_of(runner)) if runner.has_processes else []
        made = (each for pid in pids for host in graph.made_by(pid) for each in host)
        if own := set(filter(graph.has_our_host, made)):
            return own
        named = {each.participant for each in graph.endpoints if each.node == runner.run.node}
        return {each for each in graph.endpoints if each.participant in named}


def _keeper_of(runner: TaskRunner) -> int:
    assert runner.process and runner.process.keeper_pid
    return runner.process.keeper_pid
