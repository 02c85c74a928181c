"""The launcher's logic: messages and the time in, tasks run, and reports and beats out.

It is one state, which a new ROS process can resume from. Nothing outside reaches into it.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

from task_alloc.carry_store import CarryReply, CarryRequest, CarryStore, Sample
from task_alloc.launcher.adaptation import Adaptation, MachineSample
from task_alloc.launcher.drivers.containers import Containers
from task_alloc.launcher.health import headline, launcher_health, missing_standbys, task_warnings
from task_alloc.launcher.leader_tracker import LeaderTracker
from task_alloc.launcher.leases import Leases
from task_alloc.launcher.local_planning import LocalPlanner
from task_alloc.launcher.metering import RunSample, run_samples
from task_alloc.launcher.outage import OutageInputs
from task_alloc.launcher.plan_selection import PlanSelector
from task_alloc.launcher.ports import Ports
from task_alloc.launcher.preparation import Fingerprints
from task_alloc.launcher.reload import changed_runs, compared_starts, reload_runs
from task_alloc.launcher.reporting import Reporter
from task_alloc.launcher.runner import TaskRunner
from task_alloc.launcher.runs import Run
from task_alloc.launcher.supervision import Supervisor
from task_alloc.launcher.task_states import task_states
from task_alloc.model.amounts import SCALE, round_up
from task_alloc.model.names import instance_name
from task_alloc.model.result import Assignment
from task_alloc.model.system import CPU, Processor, System
from task_alloc.protocol.announcements import announcement_of
from task_alloc.protocol.digests import system_digest
from task_alloc.protocol.health import Figures, Health
from task_alloc.protocol.learnt import unchanged_needs
from task_alloc.protocol.messages import (
    FAILED,
    Announcement,
    DesiredState,
    Heartbeat,
    PeerBeat,
    Report,
    Resource,
    TaskState,
)
from task_alloc.protocol.timing import NEVER, TAKEOVER_MARGIN, beat_period

_FORMER_SYSTEMS = 4
_NOTICE_LASTS = 600.0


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
        ports: Ports,
        *,
        launcher_id: str,
        lost_after: float,
        stop_timeout: float,
        started_at: float,
    ) -> None:
        name = processor.name
        self.processor = processor  # all but its name may be replaced; `auto` is not its speed
        self.next_beat = NEVER
        self._ports = ports
        self._stop_timeout = stop_timeout
        self._period = beat_period(lost_after)
        self._tracker = LeaderTracker(launcher_id, lost_after)
        self._leases = Leases(name, launcher_id, lost_after)
        self._selector = PlanSelector(
            system, name, self._tracker, self._leases, lost_after=lost_after, started_at=started_at
        )
        self._supervisor = Supervisor(system, self._new_runner)
        self._planner = LocalPlanner(
            name,
            self._selector,
            self._tracker,
            self._leases,
            self._supervisor,
            stop_timeout=stop_timeout,
            sole_owner_at=started_at + lost_after + TAKEOVER_MARGIN,
        )
        self._reporter = Reporter(Report(processor=name, launcher_id=launcher_id), started_at)
        self._adaptation = Adaptation()
        self._containers = Containers()
        self._carried = CarryStore(system)
        self._carried_plan: DesiredState | None = None
        self._digest = system_digest(system)
        self._former_systems: tuple[str, ...] = ()
        self._runs = self._resumes = 0
        self._notices: dict[str, tuple[str, float]] = {}  # by task, each with its end

    @property
    def system(self) -> System:
        return self._selector.system

    @property
    def report(self) -> Report:
        return self._reporter.report

    @property
    def changed_at(self) -> float:
        return self._reporter.changed_at

    @property
    def leader(self) -> str:
        return self._tracker.leader

    @property
    def peers(self) -> Collection[str]:
        return self._leases.peers

    @property
    def carried_topics(self) -> Collection[str]:
        return self._carried.topics.keys()

    @property
    def is_namesake(self) -> bool:
        return self._tracker.desired.stand_down

    @property
    def leaving(self) -> bool:
        return self._planner.leaving

    @property
    def finished(self) -> bool:
        """It waits for its lent tasks too, which have their leases from it."""
        lent = any(each.stopping_elsewhere for each in self._supervisor.intents.values())
        runs = any(not each.runner.unkillable for each in self._supervisor.actual)
        return self.leaving and self._reporter.has_said_goodbye and not (lent or runs)

    @property
    def is_steady(self) -> bool:
        """Whether every run has come as far as it was started to, and no task lacks one."""
        actual = list(self._supervisor.actual)
        return len(actual) == len(self.report.tasks) and all(each.is_ready for each in actual)

    def hears_everyone(self, now: float) -> bool:
        answers = (self._leases.answers(name, now) for name in self._selector.needed_peers())
        return self._tracker.in_reach(now) and all(answers)

    def hear(
        self,
        message: Heartbeat | DesiredState | PeerBeat | Sample,
        now: float,
        *,
        waited: float = 0.0,
    ) -> None:
        """`waited`: for how long a beat has lain since it arrived."""
        if isinstance(message, Heartbeat):
            self._tracker.hear_heartbeat(message, now)
        elif isinstance(message, PeerBeat):
            self._leases.hear(message, now, waited=waited)
        elif isinstance(message, Sample):
            self._carried.hear(message, now)
        elif message.allocator:
            self._tracker.hear_desired_state(message, now)
        else:  # an allocation by hand
            self._selector.offer(message)

    def serve_carried(self, request: CarryRequest, now: float) -> CarryReply:
        is_host = self._leases.is_granted(request.task, request.processor)
        return self._carried.serve(request, now, is_host=is_host)

    def leave(self) -> None:
        self._planner.leaving = True

    def resume(self, now: float) -> None:
        """Go on in a new ROS process, which has heard nothing for a while."""
        self._resumes += 1
        self.next_beat = NEVER
        for each in (self._tracker, self._leases, self._selector, self._carried):
            each.resume(now)
        for supervised in self._supervisor.actual:
            supervised.runner.resume(now)

    def restart(self, runs: Iterable[str], reason: str, now: float, *, warning: str = "") -> None:
        """Give those runs new copies, by the usual handover. The reason completes "it restarts"."""
        names = set(runs)
        self._containers.retire(names)
        for each in self._supervisor.actual:
            if each.run.name in names:
                each.superseded = reason
                self._notices[each.task] = (warning, now + _NOTICE_LASTS)

    def compared_starts(self, system: System) -> set[Assignment]:
        """Return those whose fingerprints `changed_by` and `reload` need."""
        keys = compared_starts(self._supervisor, system)
        return {Assignment(*key, self.processor.name) for key in keys}

    def changed_by(self, fingerprints: Fingerprints) -> list[tuple[str, str]]:
        """Return the tasks that a reload would restart or stop. Raises InputError."""
        return sorted({each.key for each in changed_runs(self._supervisor, fingerprints)})

    def reload(self, system: System, fingerprints: Fingerprints, now: float) -> None:
        """Raise InputError, and then keep the old one."""
        reload_runs(self._supervisor, system, fingerprints, now)
        for each in self._supervisor.actual:
            each.run.stop_timeout = each.run.variant.stop_timeout or self._stop_timeout
        learnt = unchanged_needs(self._adaptation.learnt.values(), self.system, system)
        self._adaptation.learnt = {(each.task, each.variant): each for each in learnt}
        before, self._digest = self._digest, system_digest(system)
        if before != self._digest:
            self._former_systems = (*self._former_systems, before)[-_FORMER_SYSTEMS:]
        self._selector.system = system
        self._carried.reload(system)
        self._carried_plan = None
        self._keep_carried()

    def keepers(self) -> dict[str, int]:
        """Return the pid of each run's keeper, by the run's name."""
        runners = (each.runner for each in self._supervisor.actual if each.runner.has_processes)
        return {e.run.name: e.process.keeper_pid or 0 for e in runners if e.process}

    def sample_runs(self, now: float) -> list[RunSample]:
        return run_samples(self._supervisor.actual, self.report, now)

    def observe_load(self, sample: MachineSample | None) -> None:
        """None, as with `adapt` off, forgets all that has been measured."""
        if sample is None:
            self._adaptation = Adaptation()
            return
        actual, system = self._supervisor.actual, self.system
        self._adaptation.observe(
            sample,
            system,
            float(self.processor.speed),
            lambda *key: actual.needs(system, *key)[CPU],
        )

    def warnings(self, now: float) -> dict[str, str]:
        self._notices = {task: each for task, each in self._notices.items() if now < each[1]}
        notices = {task: text for task, (text, _) in self._notices.items()}
        missing = (
            {} if self.leaving else dict(missing_standbys(self._supervisor, self._selector.hot))
        )
        return task_warnings(self._supervisor, self._carried.warnings(), notices, missing)

    def health(self, figures: Figures, now: float) -> list[Health]:
        state = headline(self._selector, self._tracker, self.report, now, leaving=self.leaving)
        unkillable = {each.task for each in self._supervisor.actual if each.runner.unkillable}
        return launcher_health(
            state, self.report, self.processor, figures, self.warnings(now), unkillable
        )

    def step(self, now: float) -> AgentOutput:
        planner, supervisor, selector = self._planner, self._supervisor, self._selector
        name = self.processor.name
        self._tracker.expire(now)
        self._watch_round_trips(now)
        supervisor.observe(now)
        local = OutageInputs(
            self.system,
            self.processor,
            failed=frozenset(Assignment(*key, name) for key in supervisor.back_off.failed),
            busy=tuple(each.task for each in supervisor.actual if each.pinned),
            learnt=tuple(self._adaptation.learnt.values()),
            cpu_withheld=self._cpu_withheld(),
        )
        selector.step(local, now, stalled=any(a.owner == name for a in planner.stalled(now)))
        selector.displaced &= {each.run.assignment for each in supervisor.actual}
        self._keep_carried()
        self._note_working(now)
        for each in planner.unknown():
            cause = "this machine's system file does not have it"
            supervisor.back_off.note_crash((each.task, each.variant), cause, now, hopeless=True)
        learnt = local.learnt if selector.alone else selector.plan.learnt
        supervisor.actual.learnt = {(e.task, e.variant): round_up(e.cpu) for e in learnt}
        self._leases.lend(
            {} if self.leaving else selector.lent(selector.plan), supervisor.alive, now
        )
        supervisor.reconcile(planner.intents(now), self.processor.capacity, now)

        if due := now >= self.next_beat:
            self.next_beat = now + self._period
        is_current = self._tracker.is_current(now)
        return AgentOutput(
            self._reporter.due_announcement(self._announcement(), now, due=due),
            self._reporter.due_report(self._report(now), now, due=due, is_heard=is_current),
            [] if self.is_namesake else self._beats(now, due=due),
        )

    def _new_runner(self, system: System, task: str, variant: str, now: float) -> TaskRunner:
        self._runs += 1
        run = Run(
            name=f"run_{self.report.launcher_id}_{self._runs}",
            system=system,
            assignment=Assignment(task, variant, self.processor.name),
            stop_timeout=system.variant_of(task, variant).stop_timeout or self._stop_timeout,
        )
        return TaskRunner(run, self._ports, self._carried, now, self._containers)

    def _keep_carried(self) -> None:
        """A host keeps its guests' messages too, for a restart while their owner is away."""
        if (plan := self._selector.plan) is not self._carried_plan:
            self._carried_plan, name = plan, self.processor.name
            parties = (
                a for a in (*plan.incoming, *plan.assignments) if name in (a.processor, a.owner)
            )
            own = (instance_name(name, task.name) for task in self.system.tasks)
            self._carried.keep(parties, retain=own)

    def _note_working(self, now: float) -> None:
        working = self._supervisor.working
        self._carried.note_working(lambda t: now if t in working else self._leases.worked_at(t))

    def _cpu_withheld(self) -> float:
        capacity = self.processor.capacity.get(CPU, 0) / SCALE
        return self._adaptation.cpu_withheld(capacity, float(self.processor.speed))

    def _watch_round_trips(self, now: float) -> None:
        own = (task for task in self.system.tasks if task.per in self.processor.tags)
        limits = (variant.max_latency for task in own for variant in task.variants)
        self._leases.round_trips.limits = {each for each in limits if each is not None}
        self._leases.round_trips.expire(now)

    def _beats(self, now: float, *, due: bool) -> list[tuple[str, PeerBeat]]:
        given_up = self._planner.stalled(now)
        beats = self._leases.beats(
            now,
            due=due,
            needed=self._selector.needed_peers(),
            wanted=[each for each in self._planner.hosted() if each not in given_up],
            alive=self._planner.alive(),
            working=self._supervisor.working,
            hurry=self._selector.is_in_outage,
            stranded=self._tracker.is_fading(now),
            leaving=self.leaving,
        )
        return list(beats)

    def _announcement(self) -> Announcement:
        return replace(
            announcement_of(self.processor),
            leaving=self.leaving,
            launcher_id=self.report.launcher_id,
            system_digest=self._digest,
            following=self._tracker.leader,
        )

    def _report(self, now: float) -> Report:
        selector, supervisor, leases = self._selector, self._supervisor, self._leases
        plan, incoming = selector.plan, self._planner.incoming(now)
        waiting = [each for each in incoming if not self._planner.is_prepared(each, now)]
        rollback = supervisor.rollback
        put_off = {each.task for each in supervisor.actual if supervisor.is_deferred(each)}
        return replace(
            self.report,
            serial=self._tracker.desired.serial,
            allocator=plan.allocator,
            revision=plan.revision,
            digest=plan.digest,
            fleet_size=plan.fleet_size,
            alone=selector.alone,
            has_peers=any(leases.answers(name, now) for name in selector.partners()),
            tasks=task_states(supervisor),
            failed=tuple(
                TaskState(*k, FAILED, cause) for k, cause in supervisor.back_off.failed.items()
            ),
            prepared=tuple(each.task for each in incoming if each not in waiting),
            cramped=tuple(a.task for a in waiting if supervisor.is_cramped(a.task, a.variant)),
            stranded=tuple(a.task for a in self._planner.hosted() if leases.is_stranded(a, now)),
            unreachable=tuple(sorted(selector.unreachable)),
            round_trips=tuple(map(Resource._make, sorted(leases.round_trips.too_far().items()))),
            weight=self.processor.weight / SCALE,
            cpu_withheld=self._cpu_withheld(),
            learnt=tuple(self._adaptation.learnt.values()),
            former_systems=self._former_systems,
            resumes=self._resumes,
            reloads=rollback.reloads,
            reloading=tuple(sorted(rollback.restarting - put_off)),
            reload_failures=tuple(TaskState(t, "", FAILED, c) for t, c in rollback.failed.items()),
        )
