"""Which plan a launcher acts on: the latest desired state, an older one, or the outage rule."""

from task_alloc.launcher.leader_tracker import LeaderTracker
from task_alloc.launcher.leases import Leases
from task_alloc.launcher.outage import OutageInputs, outage_assignments
from task_alloc.model.names import selector_name_fault
from task_alloc.model.result import Assignment
from task_alloc.model.system import Processor, System
from task_alloc.protocol.digests import planning_digest
from task_alloc.protocol.messages import DesiredState
from task_alloc.protocol.timing import NEVER
from task_alloc.solvers.alone import hot_standbys

# A host that does not answer is tried again after this long.
_RETRY_HOST_AFTER = 60.0


class PlanSelector:
    def __init__(
        self,
        system: System,
        name: str,
        tracker: LeaderTracker,
        leases: Leases,
        *,
        lost_after: float,
        started_at: float,
    ) -> None:
        self.plan = DesiredState()
        self.alone = False
        self.fallback: tuple[Assignment, ...] = ()  # for its tasks whose hosts have fallen silent
        # Its hot tasks that run elsewhere, each with its standby if it can have one.
        self.hot: dict[str, Assignment | None] = {}
        self.displaced: set[Assignment] = set()  # by the beginning or the end of an outage
        self.fault = ""  # why the latest desired state is not acted on
        self.unreachable: dict[str, float] = {}  # hosts, and when each was given up on
        self.system = system
        self._name = name
        self._tracker = tracker
        self._leases = leases
        self._lost_after = lost_after
        self._started_at = started_at
        self._offered = DesiredState()
        self._gated_since: float | None = None
        self._outage_inputs: object = None
        self._fallback_inputs: object = None
        self._hot_inputs: object = None
        self._took_over: set[Assignment] = set()  # hot standbys, in this outage
        self._planned_for: tuple[Processor, System] | None = None
        self._keeps_hosts = False  # it is alone only because it has changed with no allocator
        self._patient_until = NEVER

    @property
    def is_in_outage(self) -> bool:
        return self.alone and not self._keeps_hosts

    def resume(self, now: float) -> None:
        """A new ROS process gets time to find the fleet again."""
        self._patient_until = now + self._lost_after

    def lent(self, desired: DesiredState) -> dict[str, str]:
        """Return this launcher's own tasks that other launchers host, with their hosts."""
        return {
            each.task: each.processor
            for each in desired.assignments
            if each.processor != self._name
            and each.processor in desired.launchers
            and each.owner == self._name
        }

    def lender(self, each: Assignment) -> str | None:
        """Return the other launcher whose lease a task needs here."""
        return (
            each.owner if each.owner != self._name and each.owner in self.plan.launchers else None
        )

    def partners(self) -> set[str]:
        """The launchers that the plan shares tasks with."""
        guests = (self.lender(a) for a in self.plan.assignments if a.processor == self._name)
        return {*self.lent(self.plan).values(), *filter(None, guests)}

    def needed_peers(self) -> set[str]:
        future = (
            *self.lent(self._offered).values(),
            *filter(None, map(self.lender, self.plan.incoming)),
        )
        return {*self.partners(), *future, *self.unreachable, *self._leases.round_trips.too_far()}

    def offer(self, desired: DesiredState) -> None:
        """Act on this state as soon as its hosts answer, unless it names the unknown."""
        if desired is not self._offered:
            named = (*desired.assignments, *desired.incoming)
            # An allocator may have another version of the file, and is told what this one lacks.
            faults = (self._fault(each, must_know=not desired.allocator) for each in named)
            self.fault = next(filter(None, faults), "")
            self._offered = DesiredState() if self.fault else desired

    def step(self, local: OutageInputs, now: float, *, stalled: bool) -> None:
        """`stalled`: one of its own tasks cannot start under this plan without an allocator."""
        tracker = self._tracker
        if tracker.desired.stand_down:
            self.plan = self._offered = DesiredState()
            self.alone, self.fallback, self.hot, self._hot_inputs = False, (), {}, None
            return
        if tracker.is_current(now):
            self.offer(tracker.desired)
        elif self._offered.allocator:
            self._offered = DesiredState()
        self._review_hosts(now)
        if not self._offered.planned or self._offered is self.plan:
            self._gated_since = None
        elif self._hosts_answer(now) and self._hosts_are_near(now):
            if self.alone or self._offered.revision != self.plan.revision:
                self._planned_for = (local.processor, local.system)
            self._use(self._offered, hurried=self.is_in_outage)
            self.alone, self._keeps_hosts, self._took_over = False, False, set()
        self._choose_standbys(local)
        may_give_up = now >= self._patient_until
        if self.is_in_outage or (may_give_up and (stalled or self._is_cut_off(now))):
            self._go_alone(local, now, keeps_hosts=False)
        elif may_give_up and (self.alone or self._has_changed_unheard(local, now)):
            self._go_alone(local, now, keeps_hosts=True)
        self._choose_standbys(local)
        self._foresee_outage(local, now)

    def _choose_standbys(self, local: OutageInputs) -> None:
        inputs = (self.plan.assignments, local.system, local.processor)
        if inputs != self._hot_inputs:
            self._hot_inputs, system = inputs, local.system
            away = (a for a in self.plan.assignments if self._name == a.owner != a.processor)
            known = (each.task for each in away if system.has(each.task, each.variant))
            tasks = [task for task in known if system.task_of(task).hot]
            found = hot_standbys(system, local.processor) if tasks else {}
            self.hot = {task: found.get(task) for task in tasks}

    def _use(self, plan: DesiredState, *, hurried: bool) -> None:
        if hurried:
            self.displaced |= set(self.plan.assignments)
        self.displaced -= set(plan.assignments)
        self.plan = plan

    def _has_changed_unheard(self, local: OutageInputs, now: float) -> bool:
        """Whether the plan is for other tags, capacity or tasks, and no allocator can mend that."""
        if self._tracker.in_reach(now) or not (self.plan.allocator and self._planned_for):
            return False
        (before, system), present = self._planned_for, local.processor
        if system is not local.system and planning_digest(system) == planning_digest(local.system):
            system, self._planned_for = local.system, (before, local.system)
        is_same = (before.tags, before.capacity) == (present.tags, present.capacity)
        return not (is_same and system is local.system)

    def _fault(self, each: Assignment, *, must_know: bool) -> str:
        if each.owner is not None and selector_name_fault(each.owner):
            return f"the allocation names the impossible owner {each.owner[:80]!r}"
        if must_know and not self.system.has(each.task, each.variant):
            task, variant = each.task[:80], each.variant[:80]
            return f"the allocation names the unknown task {task!r} or variant {variant!r}"
        return ""

    def _review_hosts(self, now: float) -> None:
        # By twice lost_after the allocator would have dropped a host that it cannot hear either.
        for host in self.lent(self._offered).values():
            if self._leases.silence(host, now) >= 2 * self._lost_after:
                self.unreachable.setdefault(host, now)
        self.unreachable = {
            host: since
            for host, since in self.unreachable.items()
            if now - since < _RETRY_HOST_AFTER and not self._leases.answers(host, now)
        }

    def _hosts_answer(self, now: float) -> bool:
        """Give up no working task for a host that has not been heard from."""
        trusted = set() if self.alone else set(self.lent(self.plan).values())
        hosts = set(self.lent(self._offered).values()) - trusted
        return all(self._leases.answers(host, now) for host in hosts)

    def _hosts_are_near(self, now: float) -> bool:
        """Lend no task before its round trip is known, and let the allocator hear of it."""
        lent, round_trips = self.lent(self._offered), self._leases.round_trips
        for each in set(self._offered.assignments) - set(self.plan.assignments):
            if each.task in lent and self.system.has(each.task, each.variant):
                limit = self.system.variant_of(each.task, each.variant).max_latency
                if limit is not None and not round_trips.allows(each.processor, limit):
                    self._gated_since = now if self._gated_since is None else self._gated_since
                    return now - self._gated_since >= 2 * self._lost_after
        return True

    def _is_cut_off(self, now: float) -> bool:
        lent = self.lent(self.plan)
        if self._tracker.in_reach(now) and not self.fault:
            hosts = lent.values() if self.plan.planned or self.alone else self.unreachable
            return any(host in self.unreachable for host in hosts)
        if not (self.plan.planned or self.alone):
            return now - self._started_at >= self._lost_after
        if not all(self._leases.serves(host, task, now) for task, host in lent.items()):
            return True
        # Only the allocator is gone if any partner still answers, and then nothing restarts.
        partners = self.partners()
        return bool(partners) and all(
            self._leases.silence(name, now) >= self._lost_after for name in partners
        )

    def _foresee_outage(self, local: OutageInputs, now: float) -> None:
        """Half way to an outage, a warm task can already get ready here."""
        lent, patience = self.lent(self.plan), self._lost_after / 2
        silent = {task for task in lent if self._leases.silence(lent[task], now) >= patience}
        if not silent:
            self.fallback, self._fallback_inputs = (), None
        elif (silent, local) != self._fallback_inputs:
            working = (each for each in self._working(now) if each.task not in silent)
            standbys = list(filter(None, self.hot.values()))
            alone = outage_assignments(local, still_working=working, standbys=standbys)
            self.fallback = tuple(each for each in alone if each.task in silent)
            self._fallback_inputs = (silent, local)

    def _working(self, now: float) -> tuple[Assignment, ...]:
        lent = self.lent(self.plan)

        def works(each: Assignment) -> bool:
            if not self.system.has(each.task, each.variant):
                return False
            if each.processor != self._name:
                return each.task in lent and self._leases.serves(each.processor, each.task, now)
            return not self.lender(each) or self._leases.may_run(each, now)

        return tuple(filter(works, self.plan.assignments))

    def _go_alone(self, local: OutageInputs, now: float, *, keeps_hosts: bool) -> None:
        working = self._working(now)
        is_struck = not keeps_hosts and (not self.is_in_outage or working != self.plan.assignments)
        if (
            self.alone
            and not is_struck
            and (local, working) == (self._outage_inputs, self.plan.assignments)
        ):
            return
        standbys = {*filter(None, self.hot.values()), *self._took_over.intersection(working)}
        self._took_over = set() if keeps_hosts else standbys
        plan = DesiredState(
            revision=self.plan.revision,
            assignments=outage_assignments(
                local, still_working=working, standbys=standbys, keeps_hosts=keeps_hosts
            ),
            held=self.plan.held,
            launchers=self.plan.launchers,
        )
        self._use(plan, hurried=is_struck)
        self.alone, self._keeps_hosts, self._outage_inputs = True, keeps_hosts, local
        if not self._offered.allocator:
            self._offered = DesiredState()
