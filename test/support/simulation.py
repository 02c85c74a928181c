"""The real fleet logic on a fake clock, with pretend processes and a network that misbehaves."""

import heapq
import itertools
import random
from collections import Counter, defaultdict
from dataclasses import replace

from support.pretend_tasks import PretendProcesses, fingerprint, pretend_ports
from task_alloc import TaskAllocError, loads
from task_alloc.allocator.coordinator import Coordinator
from task_alloc.launcher.agent import Agent
from task_alloc.launcher.record import Recorder
from task_alloc.model.start import CommandStart
from task_alloc.protocol.messages import Announcement, Heartbeat, Report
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
    node: {executable: model, reconfigure: true}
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
HOT = GENTLE.replace(
    "handover: warm", "handover: hot\n    carry_parameters: true\n    carry: [{from: a, to: b}]"
)
COMPOSED = HOT.replace("executable: ", "container: box, package: p, plugin: ")


def load(text):
    """A variant that has nothing to start gets a command, so that it has a process to watch."""
    system = loads(text)

    def startable(task):
        variants = (replace(v, start=v.start or CommandStart(("run",))) for v in task.variants)
        return replace(task, variants=tuple(variants))

    return replace(system, tasks=tuple(map(startable, system.tasks)))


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
        self.processes = PretendProcesses(self)
        self.log = []
        self.woken = False
        self.away_for = None  # its ROS process ends in its next turn, and is back after this long
        self.record = None  # while it is away

    @property
    def now(self):
        return self.world.now + self.clock_offset


class World:
    def __init__(self, seed=0, *, system=SYSTEM, solver="cp", tick=0.05):
        self.random = random.Random(seed)
        self.text, self.system = system, load(system)
        self.now = 0.0
        self.tick = tick
        self.loss = 0.0
        self.max_delay = 0.02
        self.stubbornness = 0.5
        self.slow_solves = False  # each takes its whole time limit
        self.start_up = 1.0  # of a lifecycle node
        self.discovery = 0.0  # until a new node's services are in reach
        self.files_take = 0.0  # to prepare a start
        self.quirks = {}  # of each task's new copies; see PretendTask
        self.clock_runs = True  # the simulated one
        self.expects_our_error = False
        self.goals = set()  # the actions that have one, or the tasks whose `busy` actions do
        self.delays = {}  # each way, by pair of machines
        self.cuts = set()  # (sender, receiver)
        self.missing = set()  # (task, variant, processor) that cannot start
        self.launchers, self.allocators = {}, {}
        self.runs = []
        self.starts = []  # (time, task, variant, processor)
        self.published = []
        self.checks = [World.assert_one_copy_of_owned_tasks]
        self._solver = solver
        self._events = []
        self._numbers = itertools.count()

    def start_launcher(self, name, *, called=None, system=None):
        machine = self.launchers[name] = Machine(self, name)
        entry = next(each for each in self.system.processors if each.name == (called or name))
        machine.logic = Agent(
            system or self.system,
            entry,
            pretend_ports(machine),
            launcher_id=f"launcher{next(self._numbers)}",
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

    def end_ros_process(self, name, *, away_for=0.8):
        """It ends after it has recorded its next turn, and perhaps before that has had effect."""
        self.launchers[name].away_for = away_for

    def reload(self, text, *names):
        """All machines, unless some are named."""
        self.system, machines = load(text), self.allocators | self.launchers
        for machine in map(machines.get, names or machines):
            if isinstance(logic := machine.logic, Agent):
                starts = logic.compared_starts(self.system)
                found = {(a.task, a.variant): fingerprint(self.system, a) for a in starts}
                logic.reload(self.system, found, machine.now)
            else:
                logic.reload(self.system)

    def after(self, seconds, action, *arguments):
        heapq.heappush(self._events, (self.now + seconds, next(self._numbers), action, arguments))

    def reaches(self, one, other):
        return not {(one, other), (other, one)} & self.cuts

    def ask_store(self, asker, name, request, answer):
        def serve(machine):
            if self.launchers.get(name) is machine and not (machine.frozen or machine.record):
                reply = machine.logic.serve_carried(request, machine.now)
                self.after(self.random.uniform(0, self.max_delay), answer, reply)

        self.after(self.random.uniform(0, self.max_delay), serve, self.launchers.get(name) or asker)

    def copy_of(self, task):
        """Return the one that works."""
        (found,) = (each for each in self.runs if each.task == task and each.active)
        return found

    def states(self, name, task):
        reported = self.launchers[name].logic.report.tasks
        return [(each.state, each.detail) for each in reported if each.task == task]

    def warnings(self, name):
        return self.launchers[name].logic.warnings(self.launchers[name].now)

    def started(self):
        return sorted(task for _, task, _, _ in self.starts)

    def seconds_down(self, task, during):
        ticks = []
        self.checks.append(lambda _: ticks.append(task not in self.hosts()))
        self.run(during)
        self.checks.pop()
        return sum(ticks) * self.tick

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
        while self._events and self._events[0][0] <= self.now:
            _, _, action, arguments = heapq.heappop(self._events)
            action(*arguments)
        self.runs = [each for each in self.runs if each.alive]
        for run in self.runs:
            for sample in run.samples():
                self._publish(run.machine, sample)
        for machine in [*self.launchers.values(), *self.allocators.values()]:
            if machine.frozen or machine.record:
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
                loads_by_machine[run.machine] += needs.get("cpu", 0)
        for machine, load in loads_by_machine.items():
            assert load <= machine.logic.processor.capacity["cpu"], self.describe()

    def _step_launcher(self, machine):
        machine.woken = True
        while machine.woken:  # a node's reply takes far less than a tick
            machine.woken = False
            output = machine.logic.step(machine.now)
            if machine.away_for is None or self.random.random() < 0.5:
                for message in filter(None, (output.announcement, output.report)):
                    self._send(machine, self.allocators.values(), message)
                for name, beat in output.beats:
                    self._send(machine, self._called(name), beat)
                machine.unsent = [each for each in machine.unsent if not each.send()]
            if machine.away_for is not None:
                machine.record = Recorder(None).save(machine.logic)
                self.after(machine.away_for, self._resume, machine)
                return
        if machine.logic.finished:
            del self.launchers[machine.name]

    def _resume(self, machine):
        processor = machine.logic.processor
        machine.logic = Recorder(pretend_ports(machine)).load(machine.record)
        machine.logic.processor, machine.record, machine.away_for = processor, None, None
        machine.mail.clear()
        machine.logic.resume(machine.now)

    def _publish(self, sender, sample):
        for each in self.launchers.values():
            if sample.topic in each.logic.carried_topics and self.reaches(sender.name, each.name):
                each.mail.append(sample)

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
                delay = self.random.uniform(0, self.max_delay)
                delay += self.delays.get(frozenset((sender.name, receiver.name)), 0)
                self.after(delay, receiver.mail.append, message)

    @staticmethod
    def _deliver(machine, message):
        logic, now = machine.logic, machine.now
        match message:
            case _ if isinstance(logic, Agent):
                logic.hear(message, now)
            case Announcement():
                logic.membership.hear(message, now)
            case Report():
                logic.membership.hear_report(message, now)
            case Heartbeat():
                logic.hear_heartbeat(message, now)
