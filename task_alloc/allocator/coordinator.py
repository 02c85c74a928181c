"""The allocator's logic: announcements and reports in, allocations and desired states out."""

import zlib
from dataclasses import dataclass, field, replace

from task_alloc.allocator.adoption import adoptable
from task_alloc.allocator.busy import BusyTasks
from task_alloc.allocator.committed import CommittedAllocation, Fleet, running_now
from task_alloc.allocator.election import Election
from task_alloc.allocator.handover import HandoverReconciler
from task_alloc.allocator.jobs import Job, Worker
from task_alloc.allocator.measurements import Measurements
from task_alloc.allocator.membership import Membership
from task_alloc.allocator.replanning import Replanner
from task_alloc.model.expand import refuse_oversized
from task_alloc.model.result import Assignment, Result
from task_alloc.model.system import System
from task_alloc.protocol.digests import planning_digest
from task_alloc.protocol.messages import DesiredState, Heartbeat
from task_alloc.protocol.timing import NEVER, beat_period
from task_alloc.solving import Options

# When launchers from an earlier allocation appear, the rest of it get this long to follow.
_STRAGGLER_WAIT = 1.0
# A longer gap between steps means that this process was stalled, not that the fleet was silent.
_STALL = 0.5
_MAX_REVISION = 2**62


@dataclass
class CoordinatorOutput:
    heartbeat: Heartbeat | None = None
    desired: list[tuple[str, DesiredState]] = field(default_factory=list)


class Coordinator:
    def __init__(
        self, system: System, *, allocator: str, worker: Worker, lost_after: float, now: float
    ) -> None:
        self.id = allocator
        self.options = Options()
        self.auto = True
        self.membership = Membership(system, lost_after)
        empty = Fleet((), frozenset(), frozenset(), 0, system, planning_digest(system))
        self.fleet = empty.updated(self.membership, {})
        self.committed: CommittedAllocation | None = None
        self._lost_after = lost_after
        self._busy = BusyTasks(system)
        self._measurements = Measurements()
        self._optimised_for: Fleet | None = None
        self._may_review = False
        self.election = Election(allocator, lost_after, now)
        self._replanner = Replanner(worker, self._live_job, self._ends_outage)
        # Serials of different allocators must not meet.
        self._reconciler = HandoverReconciler(
            allocator, lost_after, zlib.crc32(allocator.encode()) << 31
        )
        self._started = self._stepped_at = now
        self._membership_version = self.membership.version
        self._highest_revision = 0
        self._wait_until = NEVER
        self._expected = 0
        self._may_adopt = False
        self._heartbeat: tuple[Heartbeat | None, float] = (None, NEVER)

    @property
    def system(self) -> System:
        return self.fleet.system

    @property
    def leading(self) -> bool:
        return self.election.leading

    @property
    def error(self) -> str:
        return self._replanner.error

    @property
    def waiting_for(self) -> tuple[str, ...]:
        return self._reconciler.waiting_for

    def worked_at(self, task: str) -> float | None:
        """Return when the machine on which it works was last heard."""
        member = self.membership.members.get(self._reconciler.working_on.get(task, ""))
        return member.heard_at if member else None

    def awaiting_members(self, now: float) -> bool:
        """Whether part of a running fleet is still to be heard, so that a plan would upset it."""
        return self.fleet.announced < self._expected and now < self._wait_until

    def reload(self, system: System) -> None:
        """Raise InputError, and then keep the old one."""
        refuse_oversized(replace(system, processors=self.fleet.processors))
        self._measurements.reload(self.system, system)
        self._busy.system = system
        self.membership.use_system(system)
        self.fleet = replace(self.fleet, system=system, planning_digest=planning_digest(system))

    def job(self, options: Options, fleet: Fleet | None = None) -> Job:
        fleet = fleet or self.fleet
        lenient = fleet.measured.leniently_applied_to(fleet.as_stated(), options.running)
        return Job(fleet.as_measured(), options, lenient=lenient)

    def from_what_runs(self, options: Options) -> Options:
        running = running_now(self.committed, self.fleet, self.membership.reports())
        busy = self._busy.running  # these may not have followed the committed allocation
        return replace(options, running=tuple((running | busy).values()), busy=tuple(busy))

    def hear_heartbeat(self, heartbeat: Heartbeat, now: float) -> None:
        self.election.hear(heartbeat, now)
        self._note_revision(heartbeat.revision)

    def publish(self, result: Result, fleet: Fleet, options: Options) -> CommittedAllocation:
        """`options` are those that the result was solved with."""
        self._highest_revision += 1
        before = self.committed and replace(self.committed.fleet, review=fleet.review)
        rolling_out = self._is_rolling_out(fleet)
        busy = tuple(self._busy.running) if rolling_out else options.busy
        self._busy.note_solved(busy, fleet_changed=before != fleet)
        if result.changes or not rolling_out:
            self._optimised_for = None if rolling_out else fleet
        self._may_review = True
        changed = {each.task for each in set(options.running) - set(result.assignments)}
        self.committed = CommittedAllocation(
            self.id,
            self._highest_revision,
            result,
            fleet,
            interrupted=frozenset(changed.intersection(busy)),
        )
        return self.committed

    def step(self, now: float) -> CoordinatorOutput:
        if now - self._stepped_at > _STALL:
            self.membership.discount_stall(self._stepped_at, now)
        self._stepped_at = now
        self.membership.expire(now)
        is_due = now >= min(self._busy.spared_until, self._measurements.expires_at)
        if self.membership.version != self._membership_version or is_due:
            self._membership_version = self.membership.version
            self._review_fleet(now)
        members = self.membership.members.values()
        followed = {each.announcement.following for each in members if each.present}
        self.election.step(followed, now)
        if not self.leading:
            self.committed = None
        self._plan(now)
        output = CoordinatorOutput(self._due_heartbeat(now))
        if self.leading:
            output.desired = list(
                self._reconciler.step(
                    self.committed, self.membership, self.system, now, error=self.error
                )
            )
        return output

    def last_heartbeat(self) -> Heartbeat:
        return Heartbeat(allocator=self.id, leading=False, leaving=True)

    def _ends_outage(self) -> bool:
        """Whether the next allocation takes in a launcher that has been at work without it."""
        known = self.committed.fleet.launchers if self.committed else frozenset()
        newcomers = (each for name, each in self.membership.reports().items() if name not in known)
        return any(each.alone or each.digest for each in newcomers)

    def _note_revision(self, revision: int) -> None:
        if revision < _MAX_REVISION:
            self._highest_revision = max(self._highest_revision, revision)

    def _review_fleet(self, now: float) -> None:
        self._busy.observe(self.membership.members, self.committed, now)
        fleet = self.fleet.updated(self.membership, self._busy.spared)
        reports = self.membership.reports()
        fleet = replace(fleet, measured=self._measurements.of(reports, fleet.behind, now))
        self._note_revision(max((each.revision for each in reports.values()), default=0))
        self._may_adopt = self._may_review = True
        if fleet == self.fleet:
            return
        expected = max(
            (reports[n].fleet_size for n in fleet.launchers - self.fleet.launchers), default=0
        )
        if expected > fleet.announced and not self.awaiting_members(now):
            self._expected = expected
            self._wait_until = max(self._started + self._lost_after, now + _STRAGGLER_WAIT)
        self.fleet = fleet

    def _plan(self, now: float) -> None:
        ready = self.leading and not self.awaiting_members(now)
        if self._may_review and self.committed and self.committed.fleet == self.fleet:
            self._may_review = False
            refuted = any(map(self.committed.is_refuted_by, self.membership.reports().values()))
            if self._busy.need_review(self.committed) or refuted:
                self.fleet = replace(self.fleet, review=self.fleet.review + 1)
        outdated = self.committed is None or self.committed.fleet != self.fleet
        if ready and outdated and self._may_adopt:
            self._may_adopt = False
            reports = self.membership.reports()
            if result := adoptable(self.fleet, reports, self.committed):
                self.publish(result, self.fleet, self.from_what_runs(self.options))
        if found := self._replanner.step(
            self.fleet, self.committed, now, enabled=ready and self.auto
        ):
            self.publish(*found)

    def _live_job(self, banned: frozenset[Assignment]) -> Job:
        options = self.from_what_runs(replace(self.options, banned=tuple(banned), partial=True))
        if self._is_rolling_out(self.fleet):
            options = replace(options, busy=tuple(each.task for each in options.running))
        return self.job(options)

    def _is_rolling_out(self, fleet: Fleet) -> bool:
        """While files differ, and when they agree again on the old problem, tasks only stay."""
        was_behind = bool(self.committed and self.committed.fleet.behind)
        return bool(fleet.behind) or (was_behind and fleet == self._optimised_for)

    def _due_heartbeat(self, now: float) -> Heartbeat | None:
        revision = self.committed.revision if self.committed else 0
        heartbeat = Heartbeat(allocator=self.id, leading=self.leading, revision=revision)
        last, sent_at = self._heartbeat
        if heartbeat == last and now - sent_at < beat_period(self._lost_after):
            return None
        self._heartbeat = (heartbeat, now)
        return heartbeat
