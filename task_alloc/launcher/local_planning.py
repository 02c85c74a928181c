"""Give each task its intent, from the plan, the leases and `after`."""

from collections.abc import Iterable, Mapping

from task_alloc.launcher.intent import FOR_WORKING_COPY, Intent
from task_alloc.launcher.leader_tracker import LeaderTracker
from task_alloc.launcher.leases import Leases
from task_alloc.launcher.plan_selection import PlanSelector
from task_alloc.launcher.runs import FOREVER
from task_alloc.launcher.supervision import Supervisor
from task_alloc.launcher.task_states import task_states
from task_alloc.model.names import split_instance_name
from task_alloc.model.result import Assignment
from task_alloc.model.start_order import followed_tasks, unmet_prerequisites
from task_alloc.protocol.messages import TaskState, why_down
from task_alloc.protocol.timing import HURRIED_STOP, TAKEOVER_MARGIN


class LocalPlanner:
    def __init__(
        self,
        name: str,
        selector: PlanSelector,
        tracker: LeaderTracker,
        leases: Leases,
        supervisor: Supervisor,
        *,
        stop_timeout: float,
        sole_owner_at: float,
    ) -> None:
        """By `sole_owner_at` any lease that an earlier run of this launcher granted has run out."""
        self.leaving = False
        self._name = name
        self._selector = selector
        self._tracker = tracker
        self._leases = leases
        self._supervisor = supervisor
        self._stop_timeout = stop_timeout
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

    def is_prepared(self, each: Assignment, now: float) -> bool:
        lender = self._selector.lender(each)
        reachable = lender is None or self._leases.answers(lender, now)
        ready = reachable and self._supervisor.has_standby(each.task)
        return ready or self._supervisor.goes_cold(each.task, each.variant, now)

    def intents(self, now: float) -> dict[str, Intent]:
        selector, leases, actual = self._selector, self._leases, self._supervisor.actual
        plan, system = selector.plan, selector.system
        hosted = {each.task: each for each in self.hosted()}
        standbys = {a.task: a for a in (*self._mine(selector.fallback), *self.incoming(now))}
        incoming = {each.task for each in self.incoming(now)}
        hot = {a.task: a for a in self._mine(selector.hot.values()) if a.task not in incoming}
        standbys |= hot
        runs = {each.task: each.run.assignment for each in actual}
        states: dict[str, TaskState] = {}
        if any(task.after for task in system.tasks):
            states = {each.task: each for each in task_states(self._supervisor)[::-1]}
        awaited = self._awaited([*hosted.values(), *standbys.values()], states)
        for task in hot:  # its start would slow the handover, and could pass for the new copy
            is_starting = task in selector.lent(plan) and leases.worked_at(task) is None
            if is_starting or task in actual.primary:
                awaited.setdefault(task, FOR_WORKING_COPY)
        copies = {each.task: each.run for each in plan.copies if each.task not in hosted}
        copies |= {task: each.run for task, each in states.items() if each.works}
        intents = {
            task: Intent(stopping_elsewhere=True)
            for task, seconds in leases.recalled_for(now).items()
            if seconds < self._longest_stop(task)
        }
        for task, each in (runs | standbys | hosted).items():
            held, barred = self._hold(each, now) if task in hosted else ("", "")
            is_active, ends_at = task in hosted or task in actual.primary, leases.ends_at(each)
            is_wanted = task in hosted or task in standbys
            followed = followed_tasks(system, task, copies) if copies and is_wanted else ()
            intents[task] = Intent(
                variant=hosted[task].variant if task in hosted else None,
                standby=standbys[task].variant if task in standbys else None,
                is_hot=task in hot,
                awaited=awaited.get(task, ""),
                held=held,
                barred=barred,
                outgoing=task in plan.outgoing,
                protected=task in actual.primary and self._is_protected(each, now),
                hurried=self._is_hurried(task),
                kill_at=FOREVER if ends_at is None else ends_at + HURRIED_STOP,
                lease_has_ended=is_active and ends_at is not None and now >= ends_at,
                stopping_elsewhere=task in intents,
                copies={other: copies[other] for other in followed if other in copies},
                carry_store=self._carry_store(each, now),
            )
        return intents

    def _hold(self, each: Assignment, now: float) -> tuple[str, str]:
        """Return why it may not become active, and why it may not stay so."""
        selector, task, own = self._selector, each.task, each.owner == self._name
        lender = selector.lender(each)
        if lender and not self._leases.may_run(each, now):
            return "", f"for a lease from {lender}"
        if host := self._leases.lent_to(task, now):
            return f"for the copy on {host} to exit", ""
        is_sole_owner = now >= self._sole_owner_at
        if own and selector.alone:
            return (
                "" if is_sole_owner else "for any copy from before this launcher started to exit",
                "",
            )
        # Without an allocator to lift a hold, leases alone guard the tasks that have them.
        trusts_leases = is_sole_owner and not self._tracker.is_current(now) and (own or lender)
        return (
            "for the old copy to exit" if task in selector.plan.held and not trusts_leases else "",
            "",
        )

    def _awaited(
        self, starting: list[Assignment], states: Mapping[str, TaskState]
    ) -> dict[str, str]:
        """In an outage this machine has only the tasks that it can run, and waits for no other."""
        system = self._selector.system
        if not any(system.task_of(each.task).after for each in starting):
            return {}
        primary = self._supervisor.actual.primary
        down = {
            each: why_down(state)
            for each in self.hosted()
            if not ((state := states.get(each.task)) and state.works)
            or (primary[each.task].restarts and not primary[each.task].busy)
        }
        elsewhere = {each.task: each.detail for each in self._selector.plan.awaited}
        return elsewhere | unmet_prerequisites(system, starting, down)

    def _is_protected(self, each: Assignment, now: float) -> bool:
        plan, leases = self._selector.plan, self._leases
        if self.leaving or (leases.ends_at(each) is not None and not leases.may_run(each, now)):
            return False
        if plan.planned:
            return each.task not in plan.interrupted
        # The outage rule has weighed what is busy, so only a restart can still be put off.
        return self._supervisor.actual.primary[each.task].run.assignment in plan.assignments

    def _is_hurried(self, task: str) -> bool:
        each, selector = self._supervisor.actual.primary.get(task), self._selector
        if each is None or self.leaving:
            return False
        is_forced = each.run.assignment in selector.displaced or task in selector.plan.hurried
        is_namesake = self._tracker.desired.stand_down
        return is_forced or is_namesake or self._leases.recalled_in_a_hurry(each.run.assignment)

    def _carry_store(self, each: Assignment, now: float) -> str | None:
        asks_allocator = each.owner != self._name and self._tracker.in_reach(now)
        return self._selector.lender(each) or ("" if asks_allocator else None)

    def _longest_stop(self, task: str) -> float:
        described = self._selector.system.task_named.get(split_instance_name(task)[1])
        timeouts = (
            (v.stop_timeout or self._stop_timeout for v in described.variants) if described else ()
        )
        return max(timeouts, default=-FOREVER) + TAKEOVER_MARGIN

    def _mine(self, assignments: Iterable[Assignment | None]) -> list[Assignment]:
        mine = (a for a in assignments if a and a.processor == self._name and not self.leaving)
        return [each for each in mine if self._selector.system.has(each.task, each.variant)]
