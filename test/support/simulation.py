"""The real fleet logic on a fake clock, with pretend processes and a network that misbehaves."""

import heapq
import itertools
import random
from collections import Counter, defaultdict
from dataclasses import replace

from task_alloc import InputError, TaskAllocError, loads
from task_alloc.allocator.coordinator import Coordinator
from task_alloc.launcher.agent import Agent
from task_alloc.launcher.runs import Phase
from task_alloc.protocol.messages import Announcement, DesiredState, Heartbeat, PeerBeat, Report
from task_alloc.solving import Options

LOST_AFTER = 3.0

# Alone, a robot fits amcl and model only in their low variants; the server takes four high ones.
SYSTEM = """
processors:
  server1: {tags: [server], capacity: 270}
  server2: {tags: [server], capacity: 130}
  robot1: {tags: [robot], capacity: 100}
  robot2: {tags: [robot], capacity: 100}
  robot3: {tags: [robot], capacity: 100}
tasks:
  dispatcher:
    priority: 1
    variants: {only: {qos: 1, needs: 10}}
  driver:
    per: robot
    runs_on: [self]
    priority: 9
    variants: {only: {qos: 1, needs: 20}}
  amcl:
    per: robot
    priority: 5
    variants: {high: {qos: 100, needs: 60}, low: {qos: 50, needs: 30}}
  model:
    per: robot
    runs_on: [self, server]
    variants: {high: {qos: 80, needs: 60}, low: {qos: 20, needs: 35}}
"""
# The same fleet with every key for gentle changes. Only a server has room for the high amcl.
GENTLE = (
    SYSTEM.replace("capacity: 130", "capacity: 160")
    .replace("qos: 100, needs: 60", "qos: 100, needs: 150")
    .replace("    priority: 5\n", "    priority: 5\n    after: map\n    handover: warm\n    NODE\n")
    .replace("NODE", "node: {executable: amcl, lifecycle: true}")
    .replace(
        "[self, server]\n", "[self, server]\n    after: amcl\n    busy: {action: go, wait: 20}\n"
    )
    + "  map:\n    per: robot\n    runs_on: [self]\n    once: true\n"
    + "    variants: {only: {qos: 1, needs: 0}}\n"
)


class PretendRun:
    """A warm task's run takes a while to configure, and deactivates before it exits."""

    def __init__(self, world, machine, task, variant, standby):
        self.world, self.machine, self.task, self.variant = world, machine, task, variant
        self.detail = ""
        self.exits_at = self.killed_at = float("inf")
        self._switch = None
        self._refused = False
        self.standby, self.paused = standby, False
        self._warm = world.system.hands_over_warm(task, variant)
        self._configured_at = world.now + (world.start_up if self._warm else 0)
        self._done_at = world.now + 0.5 if world.system.task_of(task).once else float("inf")
        self._deactivated_at = None

    @property
    def alive(self):
        return self.world.now < min(self.exits_at, self.killed_at)

    @property
    def active(self):
        stopped = self._deactivated_at is not None and self.world.now >= self._deactivated_at
        return (
            self.alive and self.world.now >= self._configured_at and not (self.standby or stopped)
        )

    @property
    def busy(self):
        return self.task in self.world.goals and bool(self.world.system.task_of(self.task).busy)

    def rebind(self, system):
        pass

    def promote(self):
        self.standby = False

    def poll(self, now):
        if not self.alive:
            return Phase.EXITED
        if self.world.now < self._configured_at:
            return Phase.STARTING
        if not self.active:
            return Phase.CONFIGURED if self.standby else Phase.DEACTIVATED
        if self._done_at < float("inf"):
            return Phase.DONE if self.world.now >= self._done_at else Phase.STARTING
        if self.paused:
            return Phase.INACTIVE
        if self._switch and self.world.now >= self._switch[1]:
            self._refused = self.world.random.random() < 0.2
            self.variant = self.variant if self._refused else self._switch[0]
            self._switch = None
        return (
            Phase.SWITCHING if self._switch else Phase.REFUSED if self._refused else Phase.RUNNING
        )

    def switch(self, variant, now):
        if self.task.endswith("/model"):
            self._switch = (variant, self.world.now + self.world.random.uniform(0, 0.3))
        return self._switch is not None

    def stop(self, now, deadline):
        if self._warm and self._deactivated_at is None:
            self._deactivated_at = self.world.now + 0.02
        stubborn = self.world.random.random() < self.world.stubbornness
        self.exits_at = min(self.exits_at, self.world.now + (deadline - now if stubborn else 0.1))

    def kill_at(self, deadline):
        if self.alive:
            self.killed_at = deadline - self.machine.clock_offset


class SlowWorker:
    """Runs the real solver, and hands over its answer a little later on the fake clock."""

    def __init__(self, world):
        self._world = world
        self._job = None

    def submit(self, job):
        assert self._job is None
        self._job, self._began_at = job, self._world.now
        takes = (
            job.options.time_limit
            if self._world.slow_solves
            else self._world.random.uniform(0, 0.3)
        )
        self._ready_at = self._world.now + takes

    def hurry(self):
        self._ready_at = min(self._ready_at, self._world.now + 0.1 * self._world.slow_solves)

    def poll(self):
        if self._world.now < self._ready_at:
            return None
        job, self._job = self._job, None
        # A limit that is never reached keeps the run the same on any machine.
        job = replace(job, options=replace(job.options, time_limit=60, explain=False))
        seconds = self._world.now - self._began_at if self._world.slow_solves else 0
        try:
            return replace(job.solve(), seconds=seconds)
        except TaskAllocError as error:
            return error


class Machine:
    def __init__(self, world, name):
        self.world, self.name = world, name
        self.clock_offset = world.random.uniform(-1e4, 1e4)
        self.logic = None
        self.frozen = False
        self.mail = []

    @property
    def now(self):
        return self.world.now + self.clock_offset


class World:
    def __init__(self, seed=0, *, system=SYSTEM, solver="cp", tick=0.05):
        self.random = random.Random(seed)
        self.system = loads(system)
        self.now = 0.0
        self.tick = tick
        self.loss = 0.0
        self.max_delay = 0.02
        self.stubbornness = 0.5
        self.slow_solves = False  # each takes its whole time limit
        self.start_up = 1.0  # of a lifecycle node
        self.goals = set()  # the tasks whose `busy` action has a goal
        self.delays = {}  # each way, by pair of machines
        self.cuts = set()  # (sender, receiver)
        self.missing = set()  # (task, variant, processor) that cannot start
        self.launchers, self.allocators = {}, {}
        self.runs = []
        self.starts = []  # (time, task, variant, processor)
        self.published = []
        self.checks = [World.assert_one_copy_of_owned_tasks]
        self._solver = solver
        self._in_flight = []
        self._numbers = itertools.count()

    def start_launcher(self, name, *, called=None, system=None):
        machine = self.launchers[name] = Machine(self, name)
        entry = next(each for each in self.system.processors if each.name == (called or name))

        def spawn(task, variant, *, standby):
            if (task, variant, name) in self.missing:
                raise InputError("no such executable")
            self.runs.append(PretendRun(self, machine, task, variant, standby))
            self.starts.append((self.now, task, variant, name))
            return self.runs[-1]

        machine.logic = Agent(
            system or self.system,
            entry,
            launcher_id=f"launcher{next(self._numbers)}",
            spawn=spawn,
            fingerprint=lambda system, *key: repr(system.variant_of(*key).parameters),
            lost_after=LOST_AFTER,
            stop_timeout=3.0,
            started_at=machine.now,
        )
        return machine.logic

    def start_allocator(self, name="allocator"):
        machine = self.allocators[name] = Machine(self, name)
        machine.logic = Coordinator(
            self.system,
            allocator=f"{self.now:012.2f}-{name}",
            worker=SlowWorker(self),
            lost_after=LOST_AFTER,
            now=machine.now,
        )
        machine.logic.options = Options(solver=self._solver)
        return machine.logic

    def start(self, *launchers):
        allocator = self.start_allocator()
        for name in launchers:
            self.start_launcher(name)
        self.run_until(self.is_settled, within=8)
        self.run(LOST_AFTER + 2)
        return allocator

    def kill(self, *names):
        for name in names:
            machine = self.launchers.pop(name, None) or self.allocators.pop(name)
            for run in self.runs:
                if run.machine is machine:
                    run.exits_at = min(run.exits_at, self.now + 0.3)

    def change(self, name, **fields):
        agent = self.launchers[name].logic
        agent.processor = replace(agent.processor, **fields)

    def isolate(self, *names):
        others = {*self.launchers, *self.allocators} - set(names)
        self.cuts |= {pair for a in names for b in others for pair in ((a, b), (b, a))}

    def running(self):
        return sorted((c.task, c.variant, c.machine.name) for c in self.runs if c.active)

    def hosts(self):
        return {task: host for task, _, host in self.running()}

    def leader(self):
        leaders = [each.logic for each in self.allocators.values() if each.logic.leading]
        return leaders[0] if len(leaders) == 1 else None

    def is_settled(self):
        leader = self.leader()
        if not (leader and leader.committed) or leader.committed.fleet != leader.fleet:
            return False
        planned = [(a.task, a.variant, a.processor) for a in leader.committed.result.assignments]
        names = {each.logic.processor.name for each in self.launchers.values()}
        following = leader.committed.fleet.launchers == names and not leader.waiting_for
        return following and sorted(planned) == self.running()

    def run(self, seconds):
        end = self.now + seconds
        while self.now < end - 1e-9:
            self.step()

    def run_until(self, condition, *, within):
        end = self.now + within
        while not condition():
            assert self.now < end, f"not within {within} s: {self.describe()}"
            self.step()

    def describe(self):
        lines = [f"at {self.now:.2f}, cuts {self.cuts}, running {self.running()}"]
        for name, machine in self.launchers.items():
            report = machine.logic.report
            states = [each for each in report.tasks if each.state != "running"]
            lines.append(f"{name}: revision {report.revision}, alone {report.alone}, {states}")
        return "\n".join(lines)

    def step(self):
        self.now += self.tick
        while self._in_flight and self._in_flight[0][0] <= self.now:
            _, _, receiver, message = heapq.heappop(self._in_flight)
            receiver.mail.append(message)
        self.runs = [each for each in self.runs if each.alive]
        for machine in [*self.launchers.values(), *self.allocators.values()]:
            if machine.frozen:
                continue
            for message in machine.mail:
                self._deliver(machine, message)
            machine.mail.clear()
            if isinstance(machine.logic, Agent):
                self._step_launcher(machine)
            else:
                self._step_allocator(machine)
        for check in self.checks:
            check(self)

    def assert_one_copy_of_owned_tasks(self):
        counts = Counter(each.task for each in self.runs if each.active and "/" in each.task)
        assert max(counts.values(), default=1) == 1, self.describe()

    def assert_one_copy_of_every_task(self):
        tasks = [each.task for each in self.runs if each.active]
        assert len(tasks) == len(set(tasks)), self.describe()

    def assert_no_overload(self):
        loads_by_machine = defaultdict(int)
        for run in self.runs:
            if run.alive:
                needs = self.system.variant_of(run.task, run.variant).needs
                loads_by_machine[run.machine] += needs["cpu"]
        for machine, load in loads_by_machine.items():
            assert load <= machine.logic.processor.capacity["cpu"], self.describe()

    def _step_launcher(self, machine):
        output = machine.logic.step(machine.now)
        for message in filter(None, (output.announcement, output.report)):
            self._send(machine, self.allocators.values(), message)
        for name, beat in output.beats:
            self._send(machine, self._called(name), beat)
        if machine.logic.finished:
            del self.launchers[machine.name]

    def _step_allocator(self, machine):
        output = machine.logic.step(machine.now)
        committed = machine.logic.committed
        if committed and not any(each is committed for each in self.published[-3:]):
            self.published.append(committed)
        if output.heartbeat:
            everyone = [*self.launchers.values(), *self.allocators.values()]
            self._send(machine, everyone, output.heartbeat)
        for name, desired in output.desired:
            self._send(machine, self._called(name), desired)

    def _called(self, name):
        return [each for each in self.launchers.values() if each.logic.processor.name == name]

    def _send(self, sender, receivers, message):
        for receiver in receivers:
            if (sender.name, receiver.name) not in self.cuts and self.random.random() >= self.loss:
                arrival = self.now + self.random.uniform(0, self.max_delay)
                arrival += self.delays.get(frozenset((sender.name, receiver.name)), 0)
                heapq.heappush(self._in_flight, (arrival, next(self._numbers), receiver, message))

    @staticmethod
    def _deliver(machine, message):
        logic, now = machine.logic, machine.now
        match message:
            case Announcement():
                logic.membership.hear(message, now)
            case Report():
                logic.membership.hear_report(message, now)
            case Heartbeat() if isinstance(logic, Agent):
                logic.tracker.hear_heartbeat(message, now)
            case Heartbeat():
                logic.hear_heartbeat(message, now)
            case DesiredState():
                logic.tracker.hear_desired_state(message, now)
            case PeerBeat():
                logic.leases.hear(message, now)
