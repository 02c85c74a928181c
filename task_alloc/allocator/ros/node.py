"""The allocator node."""

import secrets
import socket
import threading
import time
from contextlib import ExitStack, closing

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from task_alloc.allocator.coordinator import Coordinator
from task_alloc.allocator.jobs import Worker
from task_alloc.allocator.requests import Request, RequestQueue
from task_alloc.allocator.ros.endpoints import LeaderEndpoints
from task_alloc.allocator.ros.health import allocator_health, fleet_details, fleet_status
from task_alloc.allocator.solver_process import SolverProcess
from task_alloc.files.parameter_values import flag, number
from task_alloc.model.errors import InputError
from task_alloc.model.system import System
from task_alloc.processes import shared_memory
from task_alloc.processes.watchdog import watchdog
from task_alloc.protocol.digests import planning_digest
from task_alloc.protocol.messages import Announcement, Heartbeat, Load, Report
from task_alloc.protocol.timing import DEFAULT_LOST_AFTER, NEVER
from task_alloc.ros import diagnostics, settings
from task_alloc.ros.addresses import AddressWatch, restart_process
from task_alloc.ros.dds_profile import fleet_dds_profile
from task_alloc.ros.deadlock_probe import DeadlockProbe
from task_alloc.ros.reloading import serve_reloads
from task_alloc.ros.renewal import EndpointRenewal
from task_alloc.ros.topics import CAPACITY, Inbox, Outbox
from task_alloc.solving import DEFAULT_RESTART_COST, DEFAULT_SOLVER, DEFAULT_TIME_LIMIT, Options

_TICK = 0.02
# Room for a second of announcements from a thousand processors.
_DEPTH = 5000


class Allocator:
    def __init__(self, node: Node, *, replanning: Worker, requests: Worker) -> None:
        self._node = node
        system = settings.load_logged(node, settings.declare_system(node))
        meaning = "Seconds of silence after which a processor has left."
        lost_after = settings.declare_seconds(node, "lost_after", DEFAULT_LOST_AFTER, meaning)
        # Ids sort by age, so that a newcomer stands by. A wrong clock only changes who leads.
        allocator = f"{time.time_ns() // 10**6:013d}-{secrets.token_hex(3)}"
        self._coordinator = Coordinator(
            system,
            allocator=allocator,
            worker=replanning,
            lost_after=lost_after,
            now=time.monotonic(),
        )
        settings.declare(node, "solver", DEFAULT_SOLVER, "cp, minizinc, greedy or local.")
        settings.declare(node, "time_limit", DEFAULT_TIME_LIMIT, "Seconds for one solve.")
        meaning = "The QoS that a change to a running task must gain."
        settings.declare(node, "restart_cost", DEFAULT_RESTART_COST, meaning)
        settings.declare(node, "auto", True, "Reallocate when the fleet changes.")
        settings.follow_changes(node, self._use_settings)

        self._requests = RequestQueue(self._coordinator, requests)
        self._endpoints: LeaderEndpoints | None = None
        self._announcements = Inbox(node, Announcement, depth=_DEPTH)
        self._reports = Inbox(node, Report, depth=_DEPTH)
        self._heartbeats = Inbox(node, Heartbeat, depth=64)
        self._loads = Inbox(node, Load, depth=_DEPTH)
        self._outbox = Outbox(node, Heartbeat)
        inboxes = (self._announcements, self._reports, self._heartbeats, self._loads)
        self._renewal = EndpointRenewal([self._outbox, *(each.source for each in inboxes)])
        self._capacity_topic = node.resolve_topic_name(CAPACITY)
        self._announcers = 0  # at the last renewal, or fewer since
        self._diagnostics = diagnostics.Diagnostics(node, socket.gethostname())
        self._loads_by_name: dict[str, Load] = {}
        self._reviewed: tuple[object, float] = (None, NEVER)
        serve_reloads(node, allocator, system.source, self._reload)

    @property
    def has_members(self) -> bool:
        return bool(self._coordinator.membership.members)

    def tick(self) -> None:
        coordinator, now = self._coordinator, time.monotonic()
        for announcement in self._announcements.take():
            coordinator.membership.hear(announcement, now)
        for report in self._reports.take():
            coordinator.membership.hear_report(report, now)
        for heartbeat in self._heartbeats.take():
            coordinator.hear_heartbeat(heartbeat, now)
        for load in self._loads.take():
            self._loads_by_name[load.processor] = load
        self._requests.step(now)
        output = coordinator.step(now)
        if coordinator.leading:
            self._endpoints = self._endpoints or LeaderEndpoints(
                self._node, coordinator.system, self._requests, coordinator.id
            )
            self._endpoints.publish_allocation(coordinator.committed)
            self._endpoints.hear_carried(now)
            self._endpoints.note_working(coordinator.worked_at)
        elif self._endpoints:
            self._step_down("another allocator has taken over; ask again")
        if output.heartbeat:
            self._outbox.send(output.heartbeat)
        for processor, desired in output.desired:
            self._outbox.send(desired, processor)
        if self._renewal.needed:
            self._renew_for_newcomers(now)
        self._review(now)

    def close(self) -> None:
        self._step_down("the allocator is shutting down")
        self._outbox.send(self._coordinator.last_heartbeat())

    async def _reload(self, system: System, dry_run: bool) -> str:
        coordinator = self._coordinator
        if not dry_run:
            coordinator.reload(system)
            if self._endpoints:
                self._endpoints.reload(system)
            return f"{len(system.tasks)} tasks"
        committed = coordinator.committed
        unchanged = planning_digest(system) == coordinator.fleet.planning_digest
        if unchanged or not (self._endpoints and committed):
            return "nothing moves"
        response = await self._endpoints.ask(Request(partial=True), system)
        if response.result is None:
            raise InputError(response.message)
        return "; ".join(committed.changes_to(response.result)) or "nothing moves"

    def _use_settings(self, values: settings.Values) -> None:
        options = Options(
            solver=str(values["solver"]),
            time_limit=number("time_limit", values["time_limit"]),
            restart_cost=number("restart_cost", values["restart_cost"]),
        )
        self._coordinator.options, self._coordinator.auto = options, flag("auto", values["auto"])

    def _step_down(self, reason: str) -> None:
        if self._endpoints:
            self._endpoints.close(reason)
            self._endpoints = None

    def _renew_for_newcomers(self, now: float) -> None:
        """A launcher that renews its own endpoints counts as one."""
        count = self._node.count_publishers(self._capacity_topic)
        renewed = self._renewal.check(in_doubt=count > self._announcers, now=now)
        self._announcers = count if renewed else min(count, self._announcers)

    def _review(self, now: float) -> None:
        coordinator, membership = self._coordinator, self._coordinator.membership
        headline = (
            coordinator.leading,
            coordinator.committed and coordinator.committed.revision,
            bool(coordinator.waiting_for),
            coordinator.error,
        )
        if headline == self._reviewed[0] and now - self._reviewed[1] < diagnostics.PERIOD:
            return
        self._reviewed = (headline, now)
        self._outbox.keep_only(
            {*membership.members, *membership.lost, *(n for n, _ in membership.refusals)}
        )
        loads = {n: each for n, each in self._loads_by_name.items() if n in membership.members}
        self._loads_by_name = loads
        status, details = fleet_status(coordinator, loads.values()), fleet_details(coordinator)
        if self._endpoints:
            self._endpoints.publish_status(status, details)
        healths = allocator_health(coordinator, status, details)
        self._diagnostics.log_changes(healths)
        self._diagnostics.publish(healths)


def run(stopping: threading.Event) -> None:
    addresses, marker, reason = AddressWatch(), shared_memory.create_marker(), ""
    with watchdog() as still_alive, ExitStack() as stack:
        stack.callback(shared_memory.remove_marker, marker)
        workers = [stack.enter_context(closing(SolverProcess())) for _ in range(2)]
        with fleet_dds_profile():
            node = Node("allocator")
        stack.callback(node.destroy_node)
        executor, probe = SingleThreadedExecutor(), DeadlockProbe(node)
        executor.add_node(node)
        allocator = Allocator(node, replanning=workers[0], requests=workers[1])
        stack.callback(allocator.close)
        settings.refuse_misspelt(node, settings.given_parameters("allocator"))
        while not (stopping.is_set() or reason):
            still_alive()
            executor.spin_once(timeout_sec=_TICK)
            allocator.tick()
            probe.check(hears_the_fleet=allocator.has_members, now=time.monotonic())
            if addresses.needs_restart(hears_the_fleet=allocator.has_members, now=time.monotonic()):
                reason = "this machine has a new network address: restarting to use it"
            elif shared_memory.is_deafened(marker):
                reason = shared_memory.EMPTIED
    if not stopping.is_set():
        restart_process(reason)
