"""The launcher node."""

import secrets
import threading
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from task_alloc.files.resolver import Resolver
from task_alloc.launcher.agent import Agent
from task_alloc.launcher.invocation import start_fingerprint
from task_alloc.launcher.reload import changed_runs
from task_alloc.launcher.ros import metering
from task_alloc.launcher.ros.beats import BeatInbox
from task_alloc.launcher.ros.health import launcher_health
from task_alloc.launcher.ros.settings import (
    ProcessorSettings,
    create_launcher_node,
)
from task_alloc.launcher.ros.task_run import RosTaskRun
from task_alloc.model.names import instance_name
from task_alloc.model.result import Assignment
from task_alloc.model.system import Processor, System
from task_alloc.msg import Allocation
from task_alloc.processes.keeper import boot_clock
from task_alloc.processes.usage import process_started_at
from task_alloc.processes.watchdog import watchdog
from task_alloc.protocol.messages import (
    Announcement,
    DesiredState,
    Heartbeat,
    Load,
    Report,
    TaskState,
)
from task_alloc.protocol.timing import DEFAULT_LOST_AFTER, DEFAULT_STOP_TIMEOUT, NEVER
from task_alloc.ros import diagnostics, settings, topics
from task_alloc.ros.addresses import AddressWatch, restart_process
from task_alloc.ros.carry_store import CarryStore, carry_service
from task_alloc.ros.conversions import from_ros
from task_alloc.ros.deadlock_probe import DeadlockProbe
from task_alloc.ros.reloading import serve_reloads
from task_alloc.ros.renewal import EndpointRenewal
from task_alloc.ros.topics import Inbox, Outbox

# The loop turns once a beat when idle, and this often for a while after any change.
_BUSY_TICK, _BUSY_FOR = 0.02, 1.5


class Launcher:
    def __init__(self, node: Node, name: str, given: settings.Values) -> None:
        self._node = node
        self._name = name
        system = settings.declare_system(node)
        meaning = "Seconds of silence after which an allocator or another launcher is lost."
        lost_after = settings.declare_seconds(node, "lost_after", DEFAULT_LOST_AFTER, meaning)
        meaning = "Seconds from asking a task to stop to killing it."
        stop_timeout = settings.declare_seconds(node, "stop_timeout", DEFAULT_STOP_TIMEOUT, meaning)
        self._settings = ProcessorSettings(node, system, name, given)
        self._adapt = False
        self.agent = Agent(
            system,
            Processor(name=name),
            launcher_id=secrets.token_hex(8),
            spawn=self._spawn,
            fingerprint=self._fingerprint,
            lost_after=lost_after,
            stop_timeout=stop_timeout,
            started_at=process_started_at(),
        )
        settings.follow_changes(node, self._settings.read, self._use_settings)
        settings.refuse_misspelt(node, given)

        self._heartbeats = Inbox(node, Heartbeat, depth=64)
        self._desired_states = Inbox(node, DesiredState, depth=16, processor=name)
        self._beats = BeatInbox(node, name)
        self._outbox = Outbox(node, Announcement, Report, Load)
        inboxes = (self._heartbeats, self._desired_states, self._beats)
        self._renewal = EndpointRenewal([self._outbox, *(each.source for each in inboxes)])
        self._allocations: Any = None
        self._wake = node.create_guard_condition(lambda: None)
        self._runs: list[RosTaskRun] = []
        self._carried = CarryStore(node, system, name)
        self._carried_plan: DesiredState | None = None
        self._metering = metering.Metering(name)
        self._diagnostics = diagnostics.Diagnostics(node, name)
        self._measured_at = self._diagnosed_at = NEVER
        self._time_beats()
        serve_reloads(node, name, system.source, self._reload)

    def tick(self) -> float:
        """Do what is due, and return how long there is until more may be."""
        agent = self.agent
        heartbeats, desired, beats = (
            self._heartbeats.take(),
            self._desired_states.take(),
            self._beats.take(),
        )
        now = boot_clock()  # after the reading: a lease counts on nothing being heard early
        for heartbeat in heartbeats:
            agent.tracker.hear_heartbeat(heartbeat, now)
        for each in desired:
            agent.tracker.hear_desired_state(each, now)
        for beat, waited in beats:
            agent.leases.hear(beat, now, waited=waited)
        self._carried.collect(now)
        output = agent.step(now)
        self._keep_carried()
        for message in filter(None, (output.announcement, output.report)):
            self._outbox.send(message)
        for peer, beat in output.beats:
            self._outbox.send(beat, peer)
        self._outbox.keep_only(agent.leases.peers)
        self._listen_for_allocations(not agent.tracker.leader)
        if self._renewal.needed:
            self._renewal.check(in_doubt=not agent.hears_everyone(now), now=now)
        self._review(now)
        busy = now - agent.changed_at < _BUSY_FOR or agent.leaving
        return max(0.0, min(agent.next_beat - boot_clock(), _BUSY_TICK if busy else 1.0))

    def _use_settings(self, chosen: tuple[Processor, bool]) -> None:
        self.agent.processor, self._adapt = chosen

    async def _reload(self, system: System, dry_run: bool) -> str:
        runs = {each.key for each in changed_runs(self.agent.supervisor, system)}
        changes = [
            f"{task} ({variant}) {'restarts' if system.has(task, variant) else 'stops'}"
            for task, variant in sorted(runs)
        ]
        changes += [
            f"{key} becomes {value}" for key, value in self._settings.changed_by(system).items()
        ]
        if not dry_run:
            self.agent.reload(system)
            self._settings.reload(system)
            self._carried.reload(system)
            self._carried_plan = None
            self._keep_carried()
            self._time_beats()
        return "; ".join(changes) or "nothing restarts"

    def _time_beats(self) -> None:
        if any(
            v.max_latency is not None for task in self.agent.system.tasks for v in task.variants
        ):
            self._beats.time_arrivals()

    def _fingerprint(self, system: System, task: str, variant: str) -> str:
        return start_fingerprint(Resolver(system, Assignment(task, variant, self._name)))

    def _spawn(self, task: str, variant: str, *, standby: bool) -> RosTaskRun:
        assignment = Assignment(task, variant, self._name)
        run = RosTaskRun(
            self._node,
            self.agent.system,
            assignment,
            standby=standby,
            store=self._carried,
            remote_store=partial(self._remote_store_of, assignment),
            on_exit=self._wake_up,
        )
        self._runs.append(run)
        return run

    def _remote_store_of(self, assignment: Assignment) -> str | None:
        """Return the service of another program that keeps what the task carries."""
        if lender := self.agent.selector.lender(assignment):
            return carry_service(self._node, lender)
        asks_allocator = assignment.owner != self._name and self.agent.tracker.in_reach(
            boot_clock()
        )
        return carry_service(self._node, None) if asks_allocator else None

    def _keep_carried(self) -> None:
        """A host keeps its guests' messages too, for a restart while their owner is away."""
        if (plan := self.agent.selector.plan) is not self._carried_plan:
            self._carried_plan = plan
            parties = (a for a in plan.assignments if self._name in (a.processor, a.owner))
            own = (instance_name(self._name, task.name) for task in self.agent.system.tasks)
            self._carried.keep(parties, retain=own)

    def _warnings(self) -> dict[str, str]:
        warnings = self._carried.warnings()
        for run in self._runs:
            task = run.resolver.assignment.task
            if run.is_primary and (found := run.warnings()):
                warnings[task] = "; ".join(filter(None, (warnings.get(task), *found)))
        return warnings

    def _wake_up(self) -> None:
        if not self.agent.leaving:  # by then the loop is brisk, and the node about to go
            self._wake.trigger()

    def _listen_for_allocations(self, listen: bool) -> None:
        """An allocator sends each launcher its own part; the whole is large in a large fleet."""
        if listen and self._allocations is None:
            self._allocations = self._node.create_subscription(
                Allocation, topics.ALLOCATION, self._on_allocation, topics.LATCHED
            )
        elif not listen and self._allocations is not None:
            self._node.destroy_subscription(self._allocations)
            self._allocations = None

    def _on_allocation(self, allocation: Any) -> None:
        if not allocation.allocator:  # published by hand
            assignments = tuple(from_ros(each, Assignment) for each in allocation.assignments)
            self.agent.selector.offer(
                DesiredState(revision=allocation.revision, planned=True, assignments=assignments)
            )

    def _review(self, now: float) -> None:
        self._runs = [run for run in self._runs if not run.exited]
        is_namesake = self.agent.tracker.desired.stand_down
        if now - self._measured_at >= metering.PERIOD and not is_namesake:
            self._measured_at = now
            working = {each.task for each in self.agent.report.tasks if each.works}
            load, sample = self._metering.sample(
                self._runs, working, float(self.agent.processor.speed), now
            )
            if sample or not self._adapt:
                self.agent.observe_load(sample if self._adapt else None)
            warnings = (TaskState(task, "", "", text) for task, text in self._warnings().items())
            self._outbox.send(replace(load, warnings=tuple(warnings)))
        if self.agent.changed_at == now or now - self._diagnosed_at >= diagnostics.PERIOD:
            self._diagnosed_at = now
            healths = launcher_health(self.agent, self._metering.figures, self._warnings(), now)
            self._diagnostics.log_changes(healths)
            self._diagnostics.publish(healths)


def run(stopping: threading.Event) -> None:
    addresses = AddressWatch()
    node, name, given = create_launcher_node()
    probe = DeadlockProbe(node)
    with watchdog() as still_alive, ExitStack() as stack:
        stack.callback(node.destroy_node)
        launcher = Launcher(node, name, given)
        agent, executor = launcher.agent, SingleThreadedExecutor()
        executor.add_node(node)
        while not agent.finished:
            still_alive()
            hears, now = bool(agent.tracker.leader), boot_clock()
            probe.check(hears_the_fleet=hears, now=now)
            # Its tasks are as deaf to a new network as it is, so they restart with it.
            agent.leaving |= stopping.is_set() or addresses.needs_restart(
                hears_the_fleet=hears, now=now
            )
            executor.spin_once(timeout_sec=launcher.tick())
    if not stopping.is_set():
        restart_process()
