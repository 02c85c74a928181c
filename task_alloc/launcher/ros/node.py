"""The launcher node: one turn after another, each of which is recorded before it has any effect."""

import os
import threading
from contextlib import suppress
from functools import partial

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from task_alloc.carry_store import READ_PARAMETERS, RENEW, RENEW_AS_READY, CarryReply, CarryRequest
from task_alloc.launcher.background import Background
from task_alloc.launcher.main_link import MainLink
from task_alloc.launcher.main_process.messages import CANNOT_RESUME, WANTS_REPLACING
from task_alloc.launcher.ports import Ports
from task_alloc.launcher.preparation import Fingerprints, fingerprints, prepare
from task_alloc.launcher.record import Recorder, UnreadableRecordError
from task_alloc.launcher.ros import parameters
from task_alloc.launcher.ros.endpoints import EndpointPool
from task_alloc.launcher.ros.fleet_topics import FleetTopics
from task_alloc.launcher.ros.monitoring import Monitoring
from task_alloc.launcher.ros.start_up import LauncherState, first_state, take_name
from task_alloc.launcher.settings import Values, meaning_of
from task_alloc.model.errors import InputError
from task_alloc.model.system import System
from task_alloc.processes.keeper import boot_clock
from task_alloc.ros import settings
from task_alloc.ros.addresses import AddressWatch
from task_alloc.ros.carrying import CarriedTopics, serve_store
from task_alloc.ros.deadlock_probe import DeadlockProbe
from task_alloc.ros.log import log, task_log_level
from task_alloc.ros.reloading import in_background, serve_reloads

# The loop turns once a beat when idle, and this often for a while after any change.
_BUSY_TICK, _BUSY_FOR = 0.02, 1.5
# A turn leaves the remaining runs for the next after this long.
_LONG_TURN = 0.05
# After a turn that took longer than this, it only takes replies for as long again.
_SHORT_TURN = 0.005
_WRITE_STATE_WITHIN = 2.0


def run(link: MainLink) -> int:
    """Return the ROS process's exit status."""
    addresses = AddressWatch()
    try:
        launcher = Launcher(link)
    except UnreadableRecordError as error:
        log("launcher", "ERROR", str(error))
        return CANNOT_RESUME
    try:
        return launcher.run(addresses)
    finally:
        launcher.node.destroy_node()


class Launcher:
    def __init__(self, link: MainLink) -> None:
        self._link = link
        self._woken = True
        self._turn_ends_at = 0.0
        self._jobs = Background(self._wake_up)
        ports = Ports(
            processes=link,
            endpoints=lambda run: self._endpoints.of(run),
            jobs=self._jobs,
            prepare=prepare,
            log=log,
            has_time=lambda: boot_clock() < self._turn_ends_at,
        )
        link.log_level_of = task_log_level
        self._recorder = Recorder(ports)
        self.node, self._state = self._resume() if link.greeting.record else self._begin(ports)
        node, agent = self.node, self._state.agent
        self._agent = agent
        self._guard = node.create_guard_condition(lambda: None)
        self._endpoints = EndpointPool(node)
        self._fleet = FleetTopics(node, agent, self._wake_up)
        self._carried = CarriedTopics(node)
        self._carry_service = None
        self._monitoring = Monitoring(node, self._state, link.greeting.shared_memory_marker)
        for key, value in self._state.settings.values.items():
            settings.declare(node, key, value, meaning_of(key) or "")
        self._is_recording = False
        settings.follow_changes(node, self._use_parameters)
        if not link.greeting.record:
            settings.refuse_misspelt(node, self._given)
            self._read_state_file()
        self._is_recording = True
        self._follow_system()
        serve_reloads(node, agent.processor.name, agent.system.source, self._reload)

    def run(self, addresses: AddressWatch) -> int:
        agent, executor, probe = self._agent, SingleThreadedExecutor(), DeadlockProbe(self.node)
        executor.add_node(self.node)
        threading.Thread(target=self._listen_to_main_process, daemon=True).start()
        if self._link.greeting.record:
            agent.resume(boot_clock())
        while True:
            began = self._turn()
            if agent.finished:
                return self._finish()
            probe.check(hears_the_fleet=bool(agent.leader), now=began)
            has_moved = addresses.needs_restart(hears_the_fleet=bool(agent.leader), now=began)
            if has_moved:  # its tasks are as deaf to a new network as it is
                self.node.get_logger().warning("this machine has a new network address")
                agent.restart(agent.keepers(), "to use a new network address", began)
            if has_moved or self._monitoring.has_lost_shared_memory:
                self._commit()
                return WANTS_REPLACING
            self._wait(executor, began)

    def _begin(self, ports: Ports) -> tuple[Node, LauncherState]:
        node, self._given = parameters.first_node()
        fixed = parameters.declare_fixed(node)
        take_name(node, self._link, fixed.processor)
        for name in self._link.greeting.statuses:  # of a ROS process whose record was given up
            self._link.forget(name)
        return node, first_state(node, fixed, self._given, ports)

    def _resume(self) -> tuple[Node, LauncherState]:
        assert self._link.greeting.record
        state, values = self._recorder.load(self._link.greeting.record)
        node = parameters.resumed_node(values)
        parameters.declare_fixed(node)
        return node, state

    def _turn(self) -> float:
        """Do what is due, and return when that began."""
        agent, link = self._agent, self._link
        if self._woken:
            self._woken = False
            link.refresh()
        if link.stopping:
            agent.leave()
        now = self._fleet.listen()
        self._turn_ends_at = now + _LONG_TURN
        self._hear_carried(now)
        output = agent.step(now)
        load = self._monitoring.measure(self._jobs, now)
        if state_file := self._state.state_file:
            state_file.write(self._state.settings.set_at_run_time, self._jobs, now)
        self._commit()
        self._fleet.send(output, load, now)
        self._endpoints.send_calls()
        self._monitoring.diagnose(now)
        return now

    def _wait(self, executor: SingleThreadedExecutor, began: float) -> None:
        agent, now = self._agent, boot_clock()
        is_busy = now - agent.changed_at < _BUSY_FOR or agent.leaving or now >= self._turn_ends_at
        until = min(agent.next_beat, now + _BUSY_TICK) if is_busy else agent.next_beat
        if now - began > _SHORT_TURN:
            rest_until = min(agent.next_beat, 2 * now - began)
            while boot_clock() < rest_until:  # with one timeout, rclpy serves all that is ready
                executor.spin_once(timeout_sec=_SHORT_TURN)
        # While all is well, a reply only says so, and can wait for the next beat.
        is_calm = not is_busy and agent.is_steady
        while True:
            executor.spin_once(timeout_sec=0.0 if self._woken else max(0.0, until - boot_clock()))
            if self._woken or not is_calm or boot_clock() >= until:
                return

    def _finish(self) -> int:
        state_file, give_up_at = self._state.state_file, boot_clock() + _WRITE_STATE_WITHIN
        while state_file and state_file.is_writing and boot_clock() < give_up_at:
            self.node.executor.spin_once(timeout_sec=_BUSY_TICK)
            state_file.write(self._state.settings.set_at_run_time, self._jobs, boot_clock())
        return 0

    def _commit(self) -> None:
        self._link.commit(self._recorder.save((self._state, self._values)))

    def _wake_up(self) -> None:
        self._woken = True
        with suppress(Exception):  # the node has gone
            self._guard.trigger()

    def _listen_to_main_process(self) -> None:
        while os.read(self._link.greeting.wake_up, 4096):
            self._wake_up()

    def _use_parameters(self, values: Values) -> None:
        parameters.refuse_unknown(values)
        self._agent.processor, self._values = self._state.settings.use(values), values
        if self._is_recording:  # before the reply says that it holds
            self._commit()
        self._woken = True

    def _read_state_file(self) -> None:
        if (state_file := self._state.state_file) and (kept := state_file.read()):
            try:
                parameters.set_parameters(self.node, kept)
            except InputError as error:
                state_file.set_aside(str(error))
            else:
                listed = ", ".join(f"{key} is {value}" for key, value in kept.items())
                self.node.get_logger().info(f"as {state_file.path} says, {listed}")

    def _hear_carried(self, now: float) -> None:
        for sample in self._carried.take(self._agent.carried_topics, now):
            self._agent.hear(sample, now)

    def _serve_carried(self, request: CarryRequest) -> CarryReply:
        self._hear_carried(now := boot_clock())
        reply = self._agent.serve_carried(request, now)
        if request.action not in (RENEW, RENEW_AS_READY, READ_PARAMETERS):
            self._commit()
        return reply

    def _follow_system(self) -> None:
        agent = self._agent
        self._fleet.follow_system()
        if self._carry_service is None and any(task.carries for task in agent.system.tasks):
            self._carry_service = serve_store(self.node, agent.processor.name, self._serve_carried)

    async def _reload(self, system: System, dry_run: bool) -> str:
        agent, own = self._agent, self._state.settings
        found: Fingerprints = {}
        # Tasks may start while the files are read.
        while due := [a for a in agent.compared_starts(system) if (a.task, a.variant) not in found]:
            found = {**found, **await in_background(self.node, partial(fingerprints, system, due))}
        changes = [
            f"{task} ({variant}) {'restarts' if system.has(task, variant) else 'stops'}"
            for task, variant in agent.changed_by(found)
        ]
        values = own.changed_by(system)
        changes += [f"{key} becomes {value}" for key, value in values.items()]
        if not dry_run:
            agent.reload(system, found, boot_clock())
            own.reload(system)
            parameters.set_parameters(self.node, {"speed": own.values["speed"], **values})
            self._follow_system()
        return "; ".join(changes) or "nothing restarts"
