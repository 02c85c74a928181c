"""Find a change under which every task can be placed, and make it as small as time allows."""

import math
from collections.abc import Sequence

from task_alloc.explain.counting import counted_conflicts
from task_alloc.explain.feasibility import Prober, Verdict
from task_alloc.explain.formatting import listing, raise_named
from task_alloc.explain.irreducible import isolated_conflict
from task_alloc.explain.scenario import UNLIMITED, Conflict, Limit, Raise, Scenario

_MOST_ROUNDS = 12
_MOST_PER_ROUND = 30
_MOST_SPLIT = 4  # a raise of this few processors is worth trimming one by one

_Key = frozenset[tuple[Limit, int]]


class Mender:
    """Resolves the known conflicts generously, finds any others, then takes back the excess."""

    def __init__(
        self, scenario: Scenario, prober: Prober, conflicts: Sequence[Conflict], *, proven: bool
    ) -> None:
        self.conflicts: list[Conflict] = []
        self.verified = False
        self.least = False
        self.scenario = scenario  # with the rules that were lifted so far
        self._prober = prober
        self._counted_only = True  # only counting gives an amount worth trying or telling
        self._lifts: dict[str, None] = {}
        self.raises: list[Raise] = []
        self._choices: list[tuple[Raise, ...]] = []  # for each raise, what might replace it
        self._verdicts: dict[_Key, Verdict] = {}
        if proven:
            self._verdicts[self._key([])] = Verdict(impossible=True)
        self._adopt(conflicts)

    def search(self) -> None:
        for _ in range(_MOST_ROUNDS):
            if not self._prober.seconds_left():
                return
            generous = [Raise(each.limits, UNLIMITED) for each in self.raises]
            guesses = [self.raises, self._doubled()] if self._counted_only else []
            for attempt in (*guesses, generous):
                verdict = self._probe(attempt)
                if verdict.loads is not None:
                    self.verified = True
                    self._trim(list(attempt))
                    return
            if not verdict.impossible:
                return
            relaxed = self.scenario.raised(self._levels(generous))
            further = counted_conflicts(relaxed, relaxed.problem)
            if not further and (conflict := isolated_conflict(relaxed, self._prober)):
                further, self._counted_only = [conflict], False
            if not further:
                return
            self._adopt(further)

    def text(self) -> str | None:
        """Return the mend, claiming no more for it than was shown."""
        system = self.scenario.system
        # A guess that the solver has refuted would only mislead.
        if not self.verified and (self._known(self.raises).impossible or not self._counted_only):
            return None
        levels = self._levels(self.raises)
        raises = [
            raise_named(system, each)
            for each in self.raises
            if any(levels[limit] == each.level for limit in each.additions(system))
        ]
        if not (steps := listing([*self._lifts, *dict.fromkeys(raises)], most=8)):
            return None
        if not self.verified:
            return f"As a first step, {steps} (not verified: more may be needed)"
        if not raises:
            claim = ""
        elif not self.least:
            claim = "; less may do"
        elif any(len(each.additions(system)) > 1 for each in self.raises):
            claim = "; no lower level will do"
        else:
            claim = "; no less will do there"
        return f"To place every task, {steps} (verified by solving again{claim})"

    def _adopt(self, conflicts: Sequence[Conflict]) -> None:
        conflicts = conflicts[:_MOST_PER_ROUND]  # the next round meets the others again
        self.conflicts += conflicts
        for conflict in conflicts:
            if conflict.lift:
                self._lifts[conflict.lift.text] = None
                self.scenario = conflict.lift.apply(self.scenario)
                self._verdicts.clear()
        for conflict in conflicts:
            if conflict.raises:
                limits, level = conflict.raises[0]
                step = self._step(limits[0])
                self.raises.append(Raise(limits, -(-level // step) * step))
                self._choices.append(conflict.raises)

    def _step(self, limit: Limit) -> int:
        """Every load on this limit is a multiple of the step, so no level between two matters."""
        system = self.scenario.system
        if limit.resource is None:
            return math.gcd(*(size for each in system.messages for size in each.sizes)) or 1
        variants = (variant for task in system.tasks for variant in task.variants)
        return math.gcd(*(variant.needs.get(limit.resource, 0) for variant in variants)) or 1

    def _doubled(self) -> list[Raise]:
        system = self.scenario.system
        return [each.costing(2 * each.total(system), system) for each in self.raises]

    def _levels(self, raises: Sequence[Raise]) -> dict[Limit, int]:
        levels: dict[Limit, int] = {}
        for each in raises:
            for limit in each.additions(self.scenario.system):
                levels[limit] = max(each.level, levels.get(limit, 0))
        return levels

    def _key(self, raises: Sequence[Raise]) -> _Key:
        return frozenset(self._levels(raises).items())

    def _known(self, raises: Sequence[Raise]) -> Verdict:
        return self._verdicts.get(self._key(raises), Verdict())

    def _probe(self, raises: Sequence[Raise]) -> Verdict:
        key = self._key(raises)
        if key not in self._verdicts and self._prober.seconds_left():
            self._verdicts[key] = self._prober.probe(self.scenario.raised(dict(key)))
        return self._verdicts.get(key, Verdict())

    def _trim(self, raises: list[Raise]) -> None:
        """Shrink raises that are known to work. They work after every step."""
        for position, choices in enumerate(self._choices):
            self._lower(raises, position)
            for choice in choices[1:]:
                self._swap_if_cheaper(raises, position, choice)
        witness = self._known(raises)
        self.raises = [part for each in raises for part in self._used_parts(each, witness)]
        self._verdicts[self._key(self.raises)] = witness
        proofs = [self._lower(self.raises, position) for position in range(len(self.raises))]
        self.least = all(proofs)

    def _used_parts(self, whole: Raise, witness: Verdict) -> list[Raise]:
        system, loads = self.scenario.system, witness.loads or {}
        used = [
            each for each in whole.additions(system) if loads.get(each, 0) > each.amount(system)
        ]
        if len(used) > _MOST_SPLIT:
            return [Raise(tuple(used), whole.level)]
        return [Raise((limit,), whole.level) for limit in used]

    def _lower(self, raises: list[Raise], position: int) -> bool:
        """Bisect one raise's level in place. Return whether it is proven that no lower will do."""
        limits, level = raises[position]
        step = self._step(limits[0])
        floor = min(limit.amount(self.scenario.system) for limit in limits)
        verdict = self._known(raises)
        failed, proven, first = floor // step - 1, True, True
        while True:
            if verdict.loads is not None:
                level = min(level, max(verdict.loads.get(limit, 0) for limit in limits))
                raises[position] = Raise(limits, level)
                self._verdicts[self._key(raises)] = verdict
            working = -(-raises[position].level // step)
            if raises[position].level <= floor:
                return True
            if working - failed <= 1:
                return proven
            # One step down comes first, because a guess that works is usually the least.
            trial = working - 1 if first else (failed + working) // 2
            level, first = trial * step, False
            verdict = self._probe(_replaced(raises, position, Raise(limits, level)))
            if verdict.loads is None:
                if not verdict.impossible and not self._prober.seconds_left():
                    return False
                failed, proven = trial, verdict.impossible

    def _swap_if_cheaper(self, raises: list[Raise], position: int, choice: Raise) -> None:
        system = self.scenario.system
        current = raises[position]
        # Unlike resources compare as shares of the largest amount that each already has.
        total = current.total(system) * self._scale(choice) // self._scale(current)
        trial = _replaced(raises, position, choice.costing(total - 1, system))
        if trial[position].total(system) and self._probe(trial).loads is not None:
            raises[:] = trial
            self._lower(raises, position)

    def _scale(self, change: Raise) -> int:
        system = self.scenario.system
        resource = change.limits[0].resource
        if resource is None:
            return change.limits[0].amount(system) or self._step(change.limits[0])
        largest = max(each.capacity.get(resource, 0) for each in system.processors)
        return largest or self._step(change.limits[0])


def _replaced(raises: list[Raise], position: int, other: Raise) -> list[Raise]:
    return [*raises[:position], other, *raises[position + 1 :]]
