"""The launcher's logic: the desired state and peers' beats in, tasks run, reports and beats out."""

from dataclasses import dataclass, field, replace

from task_alloc.launcher.adaptation import Adaptation, MachineSample
from task_alloc.launcher.leader_tracker import LeaderTracker
from task_alloc.launcher.leases import Leases
from task_alloc.launcher.local_planning import LocalPlanner
from task_alloc.launcher.outage import OutageInputs
from task_alloc.launcher.plan_selection import PlanSelector
from task_alloc.launcher.reload import reload_runs
from task_alloc.launcher.runs import Fingerprint, Spawn
from task_alloc.launcher.supervision import Supervisor
from task_alloc.launcher.task_states import task_states
from task_alloc.model.amounts import SCALE, round_up
from task_alloc.model.result import Assignment
from task_alloc.model.system import CPU, Processor, System
from task_alloc.protocol.announcements import announcement_of
from task_alloc.protocol.digests import system_digest
from task_alloc.protocol.learnt import unchanged_needs
from task_alloc.protocol.messages import (
    FAILED,
    Announcement,
    PeerBeat,
    Report,
    Resource,
    TaskState,
)
from task_alloc.protocol.timing import NEVER, TAKEOVER_MARGIN, beat_period

# A report goes out with every beat for this long after a change, and otherwise this often.
_REPORT_PERIOD = 1.0
_FORMER_SYSTEMS = 4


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
        fingerprint: Fingerprint,
        lost_after: float,
        stop_timeout: float,
        started_at: float,
    ) -> None:
        self.processor = processor  # all but its name may be replaced; `auto` is not its speed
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
        self.supervisor = Supervisor(system, spawn, fingerprint, stop_timeout)
        self.adaptation = Adaptation()
        self.report = Report(processor=processor.name, launcher_id=launcher_id)
        self.changed_at = started_at
        self.next_beat = NEVER
        self._former_systems: tuple[str, ...] = ()
        self._digest = system_digest(system)
        self._period = beat_period(lost_after)
        self._planner = LocalPlanner(
            processor.name,
            self.selector,
            self.tracker,
            self.leases,
            self.supervisor,
            sole_owner_at=started_at + lost_after + TAKEOVER_MARGIN,
        )
        self._announcement: Announcement | None = None
        self._reported_at = NEVER

    @property
    def system(self) -> System:
        return self.selector.system

    @property
    def finished(self) -> bool:
        return self.leaving and not any(self.supervisor.actual)

    def hears_everyone(self, now: float) -> bool:
        answers = (self.leases.answers(name, now) for name in self.selector.needed_peers())
        return self.tracker.in_reach(now) and all(answers)

    def reload(self, system: System) -> None:
        """Raise InputError, and then keep the old one."""
        reload_runs(self.supervisor, system)
        learnt = unchanged_needs(self.adaptation.learnt.values(), self.system, system)
        self.adaptation.learnt = {(each.task, each.variant): each for each in learnt}
        before, self._digest = self._digest, system_digest(system)
        if before != self._digest:
            self._former_systems = (*self._former_systems, before)[-_FORMER_SYSTEMS:]
        self.selector.system = system

    def observe_load(self, sample: MachineSample | None) -> None:
        """None, as with `adapt` off, forgets all that has been measured."""
        if sample is None:
            self.adaptation = Adaptation()
            return
        actual, system = self.supervisor.actual, self.system
        self.adaptation.observe(
            sample,
            system,
            float(self.processor.speed),
            lambda *key: actual.needs(system, *key)[CPU],
        )

    def step(self, now: float) -> AgentOutput:
        planner, supervisor, name = self._planner, self.supervisor, self.processor.name
        planner.leaving = self.leaving
        self.tracker.expire(now)
        self._watch_round_trips(now)
        supervisor.observe(now)
        local = OutageInputs(
            self.system,
            self.processor,
            failed=frozenset(Assignment(*key, name) for key in supervisor.back_off.failed),
            busy=tuple(each.task for each in supervisor.actual if each.pinned),
            learnt=tuple(self.adaptation.learnt.values()),
            cpu_withheld=self._cpu_withheld(),
        )
        self.selector.step(local, now, stalled=any(a.owner == name for a in planner.stalled(now)))
        plan = self.selector.plan
        for each in planner.unknown():
            cause = "this machine's system file does not have it"
            supervisor.back_off.note_crash((each.task, each.variant), cause, now, hopeless=True)
        learnt = local.learnt if self.selector.alone else plan.learnt
        supervisor.actual.learnt = {
            (each.task, each.variant): round_up(each.cpu) for each in learnt
        }
        self.leases.lend({} if self.leaving else self.selector.lent(plan), supervisor.alive, now)
        supervisor.reconcile(planner.local_plan(self.processor.capacity, now), now)

        due = now >= self.next_beat
        if due:
            self.next_beat = now + self._period
        output = AgentOutput(self._due_announcement(due, now), self._due_report(due, now))
        if not self.tracker.desired.stand_down:
            given_up = planner.stalled(now)
            output.beats = list(
                self.leases.beats(
                    now,
                    due=due,
                    needed=self.selector.needed_peers(),
                    wanted=[each for each in planner.hosted() if each not in given_up],
                    alive=planner.alive(),
                    hurry=self.selector.alone,
                    leaving=self.leaving,
                )
            )
        return output

    def _cpu_withheld(self) -> float:
        capacity = self.processor.capacity.get(CPU, 0) / SCALE
        return self.adaptation.cpu_withheld(capacity, float(self.processor.speed))

    def _watch_round_trips(self, now: float) -> None:
        own = (task for task in self.system.tasks if task.per in self.processor.tags)
        limits = (variant.max_latency for task in own for variant in task.variants)
        self.leases.round_trips.limits = {each for each in limits if each is not None}
        self.leases.round_trips.expire(now)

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
            prepared=tuple(
                a.task for a in self._planner.incoming(now) if self._planner.is_prepared(a, now)
            ),
            unreachable=tuple(sorted(self.selector.unreachable)),
            round_trips=tuple(
                map(Resource._make, sorted(self.leases.round_trips.too_far().items()))
            ),
            weight=self.processor.weight / SCALE,
            cpu_withheld=self._cpu_withheld(),
            learnt=tuple(self.adaptation.learnt.values()),
            former_systems=self._former_systems,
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
