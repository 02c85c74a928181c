"""The launcher's logic: the desired state and peers' beats in, tasks run, reports and beats out."""

from dataclasses import dataclass, field, replace

from task_alloc.launcher.leader_tracker import LeaderTracker
from task_alloc.launcher.leases import Leases
from task_alloc.launcher.local_plan import LocalPlan
from task_alloc.launcher.plan_selection import PlanSelector
from task_alloc.launcher.runs import Spawn
from task_alloc.launcher.supervision import Supervisor
from task_alloc.launcher.task_states import task_states
from task_alloc.model.result import Assignment
from task_alloc.model.start_order import unmet_prerequisites
from task_alloc.model.system import Processor, System
from task_alloc.protocol.announcements import announcement_of
from task_alloc.protocol.digests import system_digest
from task_alloc.protocol.messages import FAILED, Announcement, PeerBeat, Report, TaskState, why_down
from task_alloc.protocol.timing import HURRIED_STOP, NEVER, TAKEOVER_MARGIN, beat_period

# A report goes out with every beat for this long after a change, and otherwise this often.
_REPORT_PERIOD = 1.0


@dataclass
class AgentOutput:
    announcement: Announcement | None = None
    report: Report | None = None
    beats: list[tuple[str, PeerBeat]] = field(default_factory=list)


class Agent:
    def __init__(
        self,
        system: System,
        processor: Processor,
        *,
        launcher_id: str,
        spawn: Spawn,
        lost_after: float,
        stop_timeout: float,
        started_at: float,
    ) -> None:
        self.processor = processor  # its tags, capacity and draining may be replaced
        self.leaving = False
        self.tracker = LeaderTracker(launcher_id, lost_after)
        self.leases = Leases(processor.name, launcher_id, lost_after)
        self.selector = PlanSelector(
            system,
            processor.name,
            self.tracker,
            self.leases,
            lost_after=lost_after,
            started_at=started_at,
        )
        self.supervisor = Supervisor(system, spawn, stop_timeout)
        self.report = Report(processor=processor.name, launcher_id=launcher_id)
        self.changed_at = started_at
        self.next_beat = NEVER
        self._system = system
        self._digest = system_digest(system)
        self._period = beat_period(lost_after)
        # By then any lease that an earlier run of this launcher granted has run out.
        self._sole_owner_at = started_at + lost_after + TAKEOVER_MARGIN
        self._announcement: Announcement | None = None
        self._reported_at = NEVER

    @property
    def finished(self) -> bool:
        return self.leaving and not any(self.supervisor.actual)

    def step(self, now: float) -> AgentOutput:
        self.tracker.expire(now)
        self.supervisor.observe(now)
        failed = tuple(
            Assignment(*key, self.processor.name) for key in self.supervisor.back_off.failed
        )
        busy = tuple(each.task for each in self.supervisor.actual if each.pinned)
        stalled = any(each.owner == self.processor.name for each in self._stalled(now))
        self.selector.step(self.processor, failed, busy, now, stalled=stalled)
        lent = {} if self.leaving else self.selector.lent(self.selector.plan)
        self.leases.lend(lent, self.supervisor.alive, now)
        self.supervisor.reconcile(self._local_plan(now), now)

        due = now >= self.next_beat
        if due:
            self.next_beat = now + self._period
        output = AgentOutput(self._due_announcement(due, now), self._due_report(due, now))
        if not self.tracker.desired.stand_down:
            given_up = self._stalled(now)
            output.beats = list(
                self.leases.beats(
                    now,
                    due=due,
                    needed=self.selector.needed_peers(),
                    wanted=[each for each in self._hosted() if each not in given_up],
                    alive=self._alive(),
                    hurry=self.selector.alone,
                    leaving=self.leaving,
                )
            )
        return output

    def _hosted(self) -> list[Assignment]:
        planned = () if self.leaving else self.selector.plan.assignments
        return [each for each in planned if each.processor == self.processor.name]

    def _alive(self) -> list[Assignment]:
        return [Assignment(task, "", self.processor.name) for task in self.supervisor.alive]

    def _incoming(self, now: float) -> tuple[Assignment, ...]:
        """Only an allocator can finish such a move."""
        return (
            self.selector.plan.incoming if self.tracker.in_reach(now) and not self.leaving else ()
        )

    def _stalled(self, now: float) -> list[Assignment]:
        """The tasks that wait for a word from an allocator that is out of reach."""
        plan = self.selector.plan
        if self.tracker.in_reach(now) or not (plan.outgoing or plan.awaited):
            return []
        awaited = {each.task for each in plan.awaited}
        missing = (a for a in self._hosted() if a.task not in self.supervisor.actual.primary)
        return [each for each in missing if plan.outgoing or each.task in awaited]

    def _awaited(self, starting: list[Assignment]) -> dict[str, str]:
        """In an outage this machine has only the tasks that it can run, and waits for no other."""
        if not any(self._system.task_of(each.task).after for each in starting):
            return {}
        states = {each.task: each for each in task_states(self.supervisor)[::-1]}
        down = {
            each: why_down(state)
            for each in self._hosted()
            if not ((state := states.get(each.task)) and state.works)
        }
        elsewhere = {each.task: each.detail for each in self.selector.plan.awaited}
        return elsewhere | unmet_prerequisites(self._system, starting, down)

    def _protected(self, now: float) -> list[str]:
        plan, leases = self.selector.plan, self.leases
        if self.leaving or not plan.planned:
            return []  # the outage rule has already weighed what is busy
        leased = (a for a in self._alive() if leases.ends_at(a) is None or leases.may_run(a, now))
        return [each.task for each in leased if each.task not in plan.interrupted]

    def _is_prepared(self, each: Assignment, now: float) -> bool:
        lender = self.selector.lender(each)
        reachable = lender is None or self.leases.answers(lender, now)
        ready = reachable and self.supervisor.has_standby(each.task)
        return ready or self.supervisor.goes_cold(each.task, each.variant, now)

    def _local_plan(self, now: float) -> LocalPlan:
        name, plan, leases = self.processor.name, self.selector.plan, self.leases
        hosted, incoming = self._hosted(), self._incoming(now)
        # Without an allocator to lift a hold, leases alone guard the tasks that have them.
        trust_leases = now >= self._sole_owner_at and not self.tracker.is_current(now)
        held, barred = {}, {}
        for each in hosted:
            task, own, lender = each.task, each.owner == name, self.selector.lender(each)
            if lender and not leases.may_run(each, now):
                barred[task] = f"for a lease from {lender}"
            elif host := leases.lent_to(task, now):
                held[task] = f"for the copy on {host} to exit"
            elif own and self.selector.alone:
                if now < self._sole_owner_at:
                    held[task] = "for any copy from before this launcher started to exit"
            elif task in plan.held and not (trust_leases and (own or lender)):
                held[task] = "for the old copy to exit"
        hurried, kill_at = set(), {}
        for each in (*hosted, *self._alive()):
            if (end := leases.ends_at(each)) is not None:
                kill_at[each.task] = end + HURRIED_STOP
            if (end is not None and now >= end) or leases.recalled_in_a_hurry(each):
                hurried.add(each.task)
        if self.selector.hurry and not self.leaving:
            hurried.update(self.supervisor.alive)
        return LocalPlan(
            variants={each.task: each.variant for each in hosted},
            capacity=self.processor.capacity,
            held=held,
            barred=barred,
            awaited=self._awaited([*hosted, *incoming]),
            incoming={each.task: each.variant for each in incoming},
            outgoing=plan.outgoing,
            protected=self._protected(now),
            hurried=hurried,
            kill_at=kill_at,
        )

    def _due_announcement(self, due: bool, now: float) -> Announcement | None:
        announcement = replace(
            announcement_of(self.processor),
            leaving=self.leaving,
            launcher_id=self.report.launcher_id,
            system_digest=self._digest,
            following=self.tracker.leader,
        )
        if announcement != self._announcement:
            self._announcement, self.changed_at = announcement, now
            return announcement
        return announcement if due else None

    def _due_report(self, due: bool, now: float) -> Report | None:
        plan = self.selector.plan
        report = replace(
            self.report,
            serial=self.tracker.desired.serial,
            allocator=plan.allocator,
            revision=plan.revision,
            digest=plan.digest,
            fleet_size=plan.fleet_size,
            alone=self.selector.alone,
            has_peers=any(self.leases.answers(name, now) for name in self.selector.partners()),
            tasks=task_states(self.supervisor),
            failed=tuple(
                TaskState(*key, FAILED, cause)
                for key, cause in self.supervisor.back_off.failed.items()
            ),
            prepared=tuple(a.task for a in self._incoming(now) if self._is_prepared(a, now)),
            unreachable=tuple(sorted(self.selector.unreachable)),
        )
        if report != self.report:
            self.report, self.changed_at = replace(report, version=report.version + 1), now
        elif not due:
            return None
        unsettled = now - self.changed_at < _REPORT_PERIOD or not self.tracker.is_current(now)
        if not unsettled and now - self._reported_at < _REPORT_PERIOD:
            return None
        self._reported_at = now
        return self.report
