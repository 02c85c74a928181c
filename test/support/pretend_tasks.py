"""Task programs on the fake clock, and the ports through which the real runner reaches them."""

import itertools
from dataclasses import replace

from support.pretend_container import PretendContainer
from task_alloc import InputError
from task_alloc.carry_store import Carried, Sample
from task_alloc.files.node_parameters import NodeParameters
from task_alloc.files.resolver import Resolver
from task_alloc.launcher.carried_parameters import applied
from task_alloc.launcher.hooks import lifecycle
from task_alloc.launcher.invocation import Component
from task_alloc.launcher.ports import Ports, Service
from task_alloc.launcher.preparation import Prepared
from task_alloc.model.result import Assignment
from task_alloc.model.start import NodeStart
from task_alloc.processes.output_tail import parse_line
from task_alloc.processes.process_spec import ProcessSpec, ProcessStatus

NEVER = float("inf")
BLANK, STATE_TYPE = b"blank", "std_msgs/msg/String"
CONTAINER = "a container"
_CONFIGURING = 10
_STORES = (Service.CARRY, Service.CARRY_PARAMETERS)
_pids = itertools.count(100)


class PretendTask:
    """One copy. `world.quirks` gives it these attributes, by task or by parameter `quirk`."""

    activates_itself = False
    eager = False  # it publishes its state as soon as it is configured
    deaf = False  # to a carried state
    silent = False  # on its output
    unkillable = False
    loses_replies = False
    refuses = ()  # transitions
    hangs_in = ()  # transitions
    deactivation_takes = 0
    refuses_switch = None  # None: now and then
    takes = 0.5  # for a `once` task
    exit_takes = None  # None: by `world.stubbornness`
    container = None
    logs = ""

    def __init__(self, machine, name, spec):
        self.world, self.machine, self.name, self.spec = machine.world, machine, name, spec
        self.task, self.variant = spec.arguments[:2]
        self.pid, self.started_at = next(_pids), self.world.now
        self.exits_at = self.asked_to_stop_at = self.stop_by = NEVER
        self.lease_ends_at = spec.kill_at - machine.clock_offset
        self.state = BLANK
        self.worked_with = []  # each state that it has had while it was active
        self.transitions = []
        self.parameters = dict(spec.env)
        self.set_by_others = []
        vars(self).update(self.world.quirks.get(self.task, {}))
        vars(self).update(self.world.quirks.get(self.parameters.get("quirk"), {}))
        assignment = Assignment(self.task, self.variant, machine.name)
        resolver = Resolver(machine.logic.system, assignment)
        start, carry = resolver.variant.start, resolver.task.carry
        self.sources = [resolver.full_name(each.source) for each in carry]
        self.targets = [resolver.full_name(each.target) for each in carry]
        self.is_managed = isinstance(start, NodeStart) and start.lifecycle
        self.lifecycle = lifecycle.UNCONFIGURED if self.is_managed else lifecycle.ACTIVE

    @property
    def killed_at(self):
        return min(self.stop_by, self.lease_ends_at)

    @property
    def alive(self):
        if self.container and not self.container.alive:
            return False
        return self.world.now < min(self.exits_at, NEVER if self.unkillable else self.killed_at)

    @property
    def active(self):
        return self.alive and self.lifecycle == lifecycle.ACTIVE

    def crash(self):
        if self.container and self.alive:
            self.container.crash()
        self.exits_at = min(self.exits_at, self.world.now)

    def set(self, **parameters):
        """As `ros2 param set` does."""
        self.parameters |= parameters
        self.set_by_others.append(parameters)

    def stop(self, deadline):
        world = self.world
        self.asked_to_stop_at = min(self.asked_to_stop_at, world.now)
        self.stop_by = min(self.stop_by, deadline)
        stubborn = world.random.random() < world.stubbornness or self.unkillable
        takes = self.exit_takes or (NEVER if stubborn else 0.1)
        self.exits_at = min(self.exits_at, self.asked_to_stop_at + takes)

    def status(self):
        status = ProcessStatus(self.alive, keeper_pid=1, pid=self.pid)
        if self.logs:
            status.tail.add(parse_line(self.logs))
        if self.spec.once and min(self.world.now, self.exits_at) >= self.started_at + self.takes:
            status.ended, status.status = "exited with status 0", 0  # and it has left a daemon
        elif not self.alive:
            status.ended, status.status = "exited with status 1", 1
        if self.unkillable and self.world.now >= self.killed_at:
            status.unkillable = f"{self.task} (pid {self.pid})"
        return status

    def samples(self):
        if self.active and self.worked_with[-1:] != [self.state]:
            self.worked_with.append(self.state)
        if self.active or (self.eager and self.alive and self.lifecycle == lifecycle.INACTIVE):
            for topic in self.sources:
                yield Sample(topic, Carried(STATE_TYPE, self.state), publisher=bytes(self.pid))

    def serve(self, service, request, answer):
        if service is Service.GET_STATE:
            answer(self.lifecycle)
        elif service is Service.CHANGE_STATE:
            self._change_state(request, (lambda _: None) if self.loses_replies else answer)
        else:
            self.world.after(self.world.random.uniform(0, 0.3), self._switch, request, answer)

    def _change_state(self, transition, answer):
        self.transitions.append(transition)
        before, after = {
            lifecycle.CONFIGURE: (lifecycle.UNCONFIGURED, lifecycle.INACTIVE),
            lifecycle.ACTIVATE: (lifecycle.INACTIVE, lifecycle.ACTIVE),
            lifecycle.DEACTIVATE: (lifecycle.ACTIVE, lifecycle.INACTIVE),
        }[transition]

        def finish():
            self.lifecycle = after
            answer(True)
            if transition == lifecycle.CONFIGURE and self.activates_itself:
                self.world.after(0.1, setattr, self, "lifecycle", lifecycle.ACTIVE)

        if self.lifecycle != before or transition in self.refuses:
            answer(False)
        elif transition == lifecycle.CONFIGURE and transition not in self.hangs_in:
            self.lifecycle = _CONFIGURING
            self.world.after(self.world.start_up, finish)
        elif transition == lifecycle.DEACTIVATE and self.deactivation_takes:
            self.world.after(self.deactivation_takes, finish)
        elif transition not in self.hangs_in:
            finish()

    def _switch(self, parameters, answer):
        by_chance = self.refuses_switch is None and self.world.random.random() < 0.2
        if by_chance or self.refuses_switch:
            answer("not now")
        else:
            self.variant, self.state = parameters["variant"], BLANK
            self.parameters |= parameters
            answer("")


class PretendProcesses:
    def __init__(self, machine):
        self._machine = machine
        self.tasks = {}

    def start(self, name, spec):
        if spec.arguments[0] == CONTAINER:
            self.tasks[name] = PretendContainer(self._machine, spec, self._new_task)
        else:
            self._new_task(name, spec)

    def route(self, *_):
        pass

    def _new_task(self, name, spec):
        world, task = self._machine.world, PretendTask(self._machine, name, spec)
        self.tasks[name] = task
        world.runs.append(task)
        world.starts.append((world.now, task.task, task.variant, self._machine.name))
        return task

    def status(self, name):
        return self.tasks[name].status() if name in self.tasks else None

    def stop(self, name, deadline):
        self.tasks[name].stop(deadline - self._machine.clock_offset)

    def kill_at(self, name, deadline):
        if self.tasks[name].alive:
            self.tasks[name].lease_ends_at = deadline - self._machine.clock_offset

    def forget(self, name):
        if name in self.tasks:
            self.tasks.pop(name).crash()


class PretendJobs:
    def __init__(self, world):
        self._world = world
        self._done_at = {}

    def result(self, key, job):
        if self._world.now < self._done_at.setdefault(
            key, self._world.now + self._world.files_take
        ):
            return None
        del self._done_at[key]
        return job()

    def cancel(self, key):
        self._done_at.pop(key, None)

    def submit(self, job):
        job()


class PretendCall:
    def __init__(self, machine, service, name, run):
        self._machine, self._service, self._name, self._run = machine, service, name, run
        self.forget()

    @property
    def ready(self):
        if self._service in _STORES:
            return self._machine.world.reaches(self._machine.name, self._name)
        task, world = self._machine.processes.tasks.get(self._run), self._machine.world
        return bool(task and task.alive and world.now >= task.started_at + world.discovery)

    def call(self, request, deadline):
        self.forget()
        self.pending, self._request, self._deadline = True, [request], deadline
        self._machine.unsent.append(self)

    def send(self):
        """Return whether it is done with."""
        if self._request and self.ready:
            (request,), self._request, replies = self._request, None, self._replies

            def answer(reply):
                replies.append(reply)
                self._machine.woken = True

            if self._service in _STORES:
                self._machine.world.ask_store(self._machine, self._name, request, answer)
            else:
                self._machine.processes.tasks[self._run].serve(self._service, request, answer)
        return not self._request

    def reply(self, now):
        replies = self._replies
        if replies or now >= self._deadline:
            self.forget()
        return replies[0] if replies else None

    def forget(self):
        self.pending, self._request, self._replies, self._deadline = False, None, [], NEVER


class PretendEndpoints:
    def __init__(self, machine, run):
        self._machine, self._world, self._run = machine, machine.world, run
        self._clients = {}
        self.watched = set()

    def client(self, service, name):
        if (service, name) not in self._clients:
            self._clients[service, name] = PretendCall(self._machine, service, name, self._run)
        return self._clients[service, name]

    def arrivals(self, topic):
        self.watched.add(topic)
        task = self._machine.processes.tasks[self._run]
        return int(task.active and not task.silent), self._machine.now

    def unsubscribe(self, topic):
        self.watched.discard(topic)

    def clock_has_moved(self, topic):
        return self._world.clock_runs

    def has_goal(self, action):
        task = self._machine.processes.tasks.get(self._run)
        return bool(task) and not {task.task, action}.isdisjoint(self._world.goals)

    def subscribers(self, topic):
        return {bytes(each.pid): STATE_TYPE for each in self._listening_to(topic)}

    def publish(self, topic, data):
        for each in self._listening_to(topic):
            each.state = data

    def close(self):
        for each in self._clients.values():
            each.forget()
        del self._machine.endpoints[self._run]

    def goal_servers(self, action):
        return frozenset()

    def nodes(self):
        return {}

    def relay(self, service, *_):
        task, overheard = self._machine.processes.tasks[self._run], []
        if service is Service.SET_EACH_PARAMETER:
            overheard, task.set_by_others = task.set_by_others, []
        return overheard

    def end_relays(self, *_):
        pass

    advertise = unadvertise = end_relays

    def _listening_to(self, topic):
        world, name = self._world, self._machine.name
        tasks = (each for each in world.runs if topic in each.targets and not each.deaf)
        return [each for each in tasks if each.alive and world.reaches(name, each.machine.name)]


def fingerprint(system, assignment):
    variant = system.variant_of(assignment.task, assignment.variant)
    return repr((variant.start, variant.parameters))


def _as_component(prepared, resolver, run):
    """Its package is the name of its run, by which the pretend endpoints find it."""
    start, owner = resolver.variant.start, resolver.assignment.owner
    component = Component(
        package=run,
        plugin=start.plugin,
        name=resolver.task.name,
        namespace=resolver.namespace(),
        remappings=(),
        intra_process=False,
        manager=f"{resolver.namespace()}/box",
        container=f"{owner}/{start.container}" if start.container else "",
        sub_nodes=start.parameters_of,
    )
    return replace(
        prepared,
        process=ProcessSpec(arguments=(CONTAINER,), env={}),
        component=component,
        container_offers=start.parameters_of,
    )


def pretend_ports(machine):
    """Those of a new ROS process. The machine's processes stay."""
    machine.endpoints, machine.unsent = {}, []

    def endpoints(run):
        if run not in machine.endpoints:
            machine.endpoints[run] = PretendEndpoints(machine, run)
        return machine.endpoints[run]

    def prepare(request):
        task, variant = request.assignment.task, request.assignment.variant
        if (task, variant, machine.name) in machine.world.missing:
            raise InputError("no such executable")
        resolver = Resolver(request.system, request.assignment)
        node, parameters = resolver.node_name(), resolver.variant.parameters
        stated = NodeParameters({node: {**parameters, "variant": variant}}, (), (), ())
        tuned, kept = stated, request.carried_parameters
        if kept:
            tuned, kept = applied(kept, resolver, stated)
        prepared = Prepared(
            fingerprint=fingerprint(request.system, request.assignment),
            process=ProcessSpec(
                arguments=(task, variant), env=tuned.named[node], once=resolver.task.once
            ),
            node=node,
            parameters=tuned,
            stated=stated.named,
            carried_parameters=kept,
        )
        if getattr(resolver.variant.start, "plugin", None):
            prepared = _as_component(prepared, resolver, request.run)
        return replace(prepared, clock_topic="/clock") if "use_sim_time" in parameters else prepared

    def log(name, severity, text):
        assert "error in task_alloc" not in text or machine.world.expects_our_error, text
        machine.log.append(f"{name}: {text}")

    return Ports(
        processes=machine.processes,
        endpoints=endpoints,
        jobs=PretendJobs(machine.world),
        prepare=prepare,
        log=log,
    )
