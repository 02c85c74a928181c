"""Decide what this machine may run just now, from its plan, its leases and `after`."""

from task_alloc.launcher.leader_tracker import LeaderTracker
from task_alloc.launcher.leases import Leases
from task_alloc.launcher.local_plan import LocalPlan
from task_alloc.launcher.plan_selection import PlanSelector
from task_alloc.launcher.supervision import Supervisor
from task_alloc.launcher.task_states import task_states
from task_alloc.model.result import Assignment
from task_alloc.model.start_order import unmet_prerequisites
from task_alloc.model.system import Resources
from task_alloc.protocol.messages import why_down
from task_alloc.protocol.timing import HURRIED_STOP


class LocalPlanner:
    def __init__(
        self,
        name: str,
        selector: PlanSelector,
        tracker: LeaderTracker,
        leases: Leases,
        supervisor: Supervisor,
        *,
        sole_owner_at: float,
    ) -> None:
        """By `sole_owner_at` any lease that an earlier run of this launcher granted has run out."""
        self.leaving = False
        self._name = name
        self._selector = selector
        self._tracker = tracker
        self._leases = leases
        self._supervisor = supervisor
        self._sole_owner_at = sole_owner_at

    def unknown(self) -> list[Assignment]:
        """What it is to run, but its own copy of the system file lacks."""
        plan = self._selector.plan
        mine = (a for a in (*plan.assignments, *plan.incoming) if a.processor == self._name)
        return [each for each in mine if not self._selector.system.has(each.task, each.variant)]

    def hosted(self) -> list[Assignment]:
        return self._mine(self._selector.plan.assignments)

    def alive(self) -> list[Assignment]:
        return [Assignment(task, "", self._name) for task in self._supervisor.alive]

    def incoming(self, now: float) -> list[Assignment]:
        """Only an allocator can finish such a move."""
        return self._mine(self._selector.plan.incoming) if self._tracker.in_reach(now) else []

    def stalled(self, now: float) -> list[Assignment]:
        """The tasks that wait for a word from an allocator that is out of reach."""
        plan = self._selector.plan
        if self._tracker.in_reach(now) or not (plan.outgoing or plan.awaited):
            return []
        awaited = {each.task for each in plan.awaited}
        missing = (a for a in self.hosted() if a.task not in self._supervisor.actual.primary)
        return [each for each in missing if plan.outgoing or each.task in awaited]

    def _awaited(self, starting: list[Assignment]) -> dict[str, str]:
        """In an outage this machine has only the tasks that it can run, and waits for no other."""
        if not any(self._selector.system.task_of(each.task).after for each in starting):
            return {}
        states = {each.task: each for each in task_states(self._supervisor)[::-1]}
        down = {
            each: why_down(state)
            for each in self.hosted()
            if not ((state := states.get(each.task)) and state.works)
        }
        elsewhere = {each.task: each.detail for each in self._selector.plan.awaited}
        return elsewhere | unmet_prerequisites(self._selector.system, starting, down)

    def _protected(self, now: float) -> list[str]:
        plan, leases = self._selector.plan, self._leases
        if self.leaving or not plan.planned:
            return []  # the outage rule has already weighed what is busy
        leased = (a for a in self.alive() if leases.ends_at(a) is None or leases.may_run(a, now))
        return [each.task for each in leased if each.task not in plan.interrupted]

    def is_prepared(self, each: Assignment, now: float) -> bool:
        lender = self._selector.lender(each)
        reachable = lender is None or self._leases.answers(lender, now)
        ready = reachable and self._supervisor.has_standby(each.task)
        return ready or self._supervisor.goes_cold(each.task, each.variant, now)

    def local_plan(self, capacity: Resources, now: float) -> LocalPlan:
        name, plan, leases = self._name, self._selector.plan, self._leases
        hosted = self.hosted()
        incoming = [*self._mine(self._selector.fallback), *self.incoming(now)]
        # Without an allocator to lift a hold, leases alone guard the tasks that have them.
        trust_leases = now >= self._sole_owner_at and not self._tracker.is_current(now)
        held, barred = {}, {}
        for each in hosted:
            task, own, lender = each.task, each.owner == name, self._selector.lender(each)
            if lender and not leases.may_run(each, now):
                barred[task] = f"for a lease from {lender}"
            elif host := leases.lent_to(task, now):
                held[task] = f"for the copy on {host} to exit"
            elif own and self._selector.alone:
                if now < self._sole_owner_at:
                    held[task] = "for any copy from before this launcher started to exit"
            elif task in plan.held and not (trust_leases and (own or lender)):
                held[task] = "for the old copy to exit"
        hurried, kill_at = set(), {}
        for each in (*hosted, *self.alive()):
            if (end := leases.ends_at(each)) is not None:
                kill_at[each.task] = end + HURRIED_STOP
            if (end is not None and now >= end) or leases.recalled_in_a_hurry(each):
                hurried.add(each.task)
        if self._selector.hurry and not self.leaving:
            hurried.update(self._supervisor.alive)
        return LocalPlan(
            variants={each.task: each.variant for each in hosted},
            capacity=capacity,
            held=held,
            barred=barred,
            awaited=self._awaited([*hosted, *incoming]),
            incoming={each.task: each.variant for each in incoming},
            outgoing=plan.outgoing,
            protected=self._protected(now),
            hurried=hurried,
            kill_at=kill_at,
        )

    def _mine(self, assignments: tuple[Assignment, ...]) -> list[Assignment]:
        mine = (each for each in assignments if each.processor == self._name and not self.leaving)
        return [each for each in mine if self._selector.system.has(each.task, each.variant)]
