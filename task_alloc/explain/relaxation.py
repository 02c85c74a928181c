"""Feasibility relaxation: a change that places every task, as small as time allows."""

import math
from collections.abc import Sequence

from task_alloc.explain.counting import counted_conflicts
from task_alloc.explain.feasibility import Feasibility, FeasibilityOracle
from task_alloc.explain.formatting import increase_named, listing
from task_alloc.explain.irreducible import irreducible_infeasible_set
from task_alloc.explain.scenario import UNLIMITED, Conflict, Increase, Limit, Scenario

_MOST_ROUNDS = 12
_MOST_PER_ROUND = 30
_MOST_SPLIT = 4  # an increase of this few processors is worth trimming one by one

_Key = frozenset[tuple[Limit, int]]


class FeasibilityRelaxation:
    """Resolves the known conflicts generously, finds any others, then takes back the excess."""

    def __init__(
        self,
        scenario: Scenario,
        oracle: FeasibilityOracle,
        conflicts: Sequence[Conflict],
        *,
        proven: bool,
    ) -> None:
        self.conflicts: list[Conflict] = []
        self.verified = False
        self.least = False
        self.scenario = scenario  # with the rules that were changed so far
        self._oracle = oracle
        self._counted_only = True  # only counting gives an amount worth trying or telling
        self.increases: list[Increase] = []
        self._verdicts: dict[_Key, Feasibility] = {}
        if proven:
            self._verdicts[self._key([])] = Feasibility(infeasible=True)
        self._adopt(conflicts)

    def search(self) -> None:
        for _ in range(_MOST_ROUNDS):
            if not self._oracle.seconds_left():
                return
            generous = [Increase(each.limits, UNLIMITED) for each in self.increases]
            system = self.scenario.system
            doubled = [each.costing(2 * each.total(system), system) for each in self.increases]
            guesses = [self.increases, doubled] if self._counted_only else []
            for attempt in (*guesses, generous):
                verdict = self._check(attempt)
                if verdict.loads is not None:
                    self.verified = True
                    self._trim(list(attempt))
                    return
            if not verdict.infeasible:
                return
            relaxed = self.scenario.raised(self._levels(generous))
            further = counted_conflicts(relaxed, relaxed.problem)
            if not further and (conflict := irreducible_infeasible_set(relaxed, self._oracle)):
                further, self._counted_only = [conflict], False
            if not further:
                return
            self._adopt(further)

    def text(self) -> str | None:
        """Return the relaxation, claiming no more for it than was shown."""
        system = self.scenario.system
        # A guess that the solver has refuted would only mislead.
        if not self.verified and (self._known(self.increases).infeasible or not self._counted_only):
            return None
        levels = self._levels(self.increases)
        increases = [
            increase_named(system, each)
            for each in self.increases
            if any(levels[limit] == each.level for limit in each.additions(system))
        ]
        rules = [each.rule_change.text for each in self.conflicts if each.rule_change]
        if not (steps := listing(list(dict.fromkeys(rules + increases)), most=8)):
            return None
        if not self.verified:
            return f"As a first step, {steps} (not verified: more may be needed)"
        if not increases:
            claim = ""
        elif not self.least:
            claim = "; less may do"
        elif any(len(each.additions(system)) > 1 for each in self.increases):
            claim = "; no lower level will do"
        else:
            claim = "; no less will do there"
        return f"To place every task, {steps} (verified by solving again{claim})"

    def _adopt(self, conflicts: Sequence[Conflict]) -> None:
        conflicts = conflicts[:_MOST_PER_ROUND]  # the next round meets the others again
        self.conflicts += conflicts
        for conflict in conflicts:
            if conflict.rule_change:
                self.scenario = conflict.rule_change.apply(self.scenario)
                self._verdicts.clear()
        for conflict in conflicts:
            if conflict.increases:
                limits, level = conflict.increases[0]
                step = self._step(limits[0])
                self.increases.append(Increase(limits, -(-level // step) * step))

    def _step(self, limit: Limit) -> int:
        """Every load on this limit is a multiple of the step, so no level between two matters."""
        system = self.scenario.system
        if limit.resource is None:
            return math.gcd(*(size for each in system.messages for size in each.sizes)) or 1
        variants = (variant for task in system.tasks for variant in task.variants)
        return math.gcd(*(variant.needs.get(limit.resource, 0) for variant in variants)) or 1

    def _levels(self, increases: Sequence[Increase]) -> dict[Limit, int]:
        levels: dict[Limit, int] = {}
        for each in increases:
            for limit in each.additions(self.scenario.system):
                levels[limit] = max(each.level, levels.get(limit, 0))
        return levels

    def _key(self, increases: Sequence[Increase]) -> _Key:
        return frozenset(self._levels(increases).items())

    def _known(self, increases: Sequence[Increase]) -> Feasibility:
        return self._verdicts.get(self._key(increases), Feasibility())

    def _check(self, increases: Sequence[Increase]) -> Feasibility:
        if (key := self._key(increases)) not in self._verdicts and self._oracle.seconds_left():
            self._verdicts[key] = self._oracle.check(self.scenario.raised(dict(key)))
        return self._known(increases)

    def _trim(self, increases: list[Increase]) -> None:
        """Shrink increases that are known to work. They work after every step."""
        for position, choices in enumerate(c.increases for c in self.conflicts if c.increases):
            self._lower(increases, position)
            for choice in choices[1:]:
                self._swap_if_cheaper(increases, position, choice)
        witness = self._known(increases)
        self.increases = [part for each in increases for part in self._used_parts(each, witness)]
        self._verdicts[self._key(self.increases)] = witness
        proofs = [self._lower(self.increases, position) for position in range(len(self.increases))]
        self.least = all(proofs)

    def _used_parts(self, whole: Increase, witness: Feasibility) -> list[Increase]:
        system, loads = self.scenario.system, witness.loads or {}
        used = [
            each for each in whole.additions(system) if loads.get(each, 0) > each.amount(system)
        ]
        if len(used) > _MOST_SPLIT:
            return [Increase(tuple(used), whole.level)]
        return [Increase((limit,), whole.level) for limit in used]

    def _lower(self, increases: list[Increase], position: int) -> bool:
        """Bisect one increase's level in place. Return whether the result is proven least."""
        limits, level = increases[position]
        step = self._step(limits[0])
        floor = min(limit.amount(self.scenario.system) for limit in limits)
        verdict = self._known(increases)
        failed, proven, first = floor // step - 1, True, True
        while True:
            if verdict.loads is not None:
                level = min(level, max(verdict.loads.get(limit, 0) for limit in limits))
                increases[position] = Increase(limits, level)
                self._verdicts[self._key(increases)] = verdict
            working = -(-increases[position].level // step)
            if increases[position].level <= floor:
                return True
            if working - failed <= 1:
                return proven
            # One step down comes first, because a guess that works is usually the least.
            trial = working - 1 if first else (failed + working) // 2
            level, first = trial * step, False
            verdict = self._check(_replaced(increases, position, Increase(limits, level)))
            if verdict.loads is None:
                if not verdict.infeasible and not self._oracle.seconds_left():
                    return False
                failed, proven = trial, verdict.infeasible

    def _swap_if_cheaper(self, increases: list[Increase], position: int, choice: Increase) -> None:
        system = self.scenario.system
        current = increases[position]
        # Unlike resources compare as shares of the largest amount that each already has.
        total = current.total(system) * self._scale(choice) // self._scale(current)
        trial = _replaced(increases, position, choice.costing(total - 1, system))
        if trial[position].total(system) and self._check(trial).loads is not None:
            increases[:] = trial
            self._lower(increases, position)

    def _scale(self, change: Increase) -> int:
        system = self.scenario.system
        resource = change.limits[0].resource
        if resource is None:
            return change.limits[0].amount(system) or self._step(change.limits[0])
        largest = max(each.capacity.get(resource, 0) for each in system.processors)
        return largest or self._step(change.limits[0])


def _replaced(increases: list[Increase], position: int, other: Increase) -> list[Increase]:
    return [*increases[:position], other, *increases[position + 1 :]]
