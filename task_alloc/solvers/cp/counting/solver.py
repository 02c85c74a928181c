"""Prove fleets of interchangeable tasks and processors optimal.

Column generation prices each kind of task, which bounds the rank. An answer falls short of that
bound by the profit that its packings lose. So to find the best answer within some slack of the
bound, it is enough to combine the packings that lose no more than the slack.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from math import floor
from operator import mul

import numpy as np

from task_alloc.model.check import violations
from task_alloc.solvers.cp.counting.combining import combine
from task_alloc.solvers.cp.counting.packings import Knapsacks, Packings
from task_alloc.solvers.cp.counting.symmetry import Packed, SymmetryClasses, UncountableError
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.programs.linear import Column, Master, Pricing
from task_alloc.solvers.cp.tuning import TUNING


def solve_by_counting(best: Incumbent, deadline: Deadline) -> None:
    """Try to place everything, and weigh priorities only if that fails."""
    with suppress(UncountableError):
        if not best.overloaded:
            _count(best, deadline, optional=False)
        if best.presolved.problem.partial and not best.complete:
            _count(best, deadline, optional=True)


def _count(best: Incumbent, deadline: Deadline, *, optional: bool) -> None:
    classes = SymmetryClasses(best.presolved, deadline, optional=optional)
    largest = max((abs(x) for o in classes.items for x in (o.load, *o.gain)), default=0)
    if classes.bins and 0 < largest * len(best.placement) < 2**62:  # packings add up in 64 bits
        _Count(best, classes, deadline).solve()


class _Count:
    """Works on a score: the stages up to net QoS, as the digits of one number."""

    def __init__(self, best: Incumbent, classes: SymmetryClasses, deadline: Deadline) -> None:
        self._best = best
        self._classes = classes
        self._deadline = deadline
        self._knapsacks = Knapsacks(classes)
        self._offsets = best.presolved.empty_rank()
        self._qos_stage = best.presolved.qos_stage
        self._step = best.presolved.qos_step
        self._demand = [len(groups) for groups in classes.kinds]
        self._weights = {self._qos_stage: 1}
        problem = best.presolved.problem
        weight = best.presolved.most_qos + sum(problem.restart_costs.values()) + self._step
        for stage in reversed(range(self._qos_stage)) if classes.optional else ():
            self._weights[stage] = weight
            weight *= best.presolved.everything[stage] + 1
        self._scores = {item: self._score(item.gain) for item in classes.items}

    def _score(self, gains: Sequence[int]) -> int:
        return sum(weight * gains[stage] for stage, weight in self._weights.items())

    def _reached(self) -> int:
        if not (self._classes.optional or self._best.complete):
            return 0
        return self._score([a - b for a, b in zip(self._best.rank, self._offsets, strict=True)])

    def _bound(self, score: int) -> None:
        gains = [*self._best.presolved.everything, score]
        if score < 0:
            gains.clear()
        elif self._classes.optional:
            for stage, weight in sorted(self._weights.items()):
                gains[stage], score = divmod(score, weight)
        self._bound_gains(gains)

    def _bound_gains(self, gains: Sequence[int]) -> None:
        """No gains at all mean that there is no answer."""
        if gains:
            self._best.bound_rank([a + b for a, b in zip(gains, self._offsets, strict=False)])
        else:
            self._best.rule_out()

    def solve(self) -> None:
        bound, error = self._price()
        self._bound(floor(max(bound, -1)))
        reach = TUNING.first_slack * max(item.gain[self._qos_stage] for item in self._scores)
        while not self._best.proven and bound >= self._reached():
            target = max(floor(bound - reach) // self._step * self._step, self._reached())
            gains, exhaustive = self._combine(target, bound - target + error)
            score = self._score(gains) if gains else -1
            if not exhaustive:
                return
            if score >= target:
                self._bound_gains(gains)
                return
            self._bound(target - 1)
            if target <= self._reached() or score > self._reached():
                return  # nothing is left to try, or a limit that the classes leave out binds
            reach = max(reach, self._step) * TUNING.widening

    def _combine(self, target: int, slack: float) -> tuple[list[int], bool]:
        """Return the best answer's gains, if any, and whether all within the slack were tried."""
        classes, deadline = self._classes, self._deadline
        bins = range(len(classes.bins))
        packings = [self._knapsacks.near_best(number, slack, deadline) for number in bins]
        chosen, exhaustive = combine(classes, packings, 0 if classes.optional else target, deadline)
        gains = self._offer(packings, chosen) if chosen else []
        return gains, exhaustive and all(each.complete for each in packings)

    def _price(self) -> tuple[float, float]:
        """Leave the knapsacks at the best prices; return the bound and its margin for rounding."""
        sizes = [len(hosts) for hosts in self._classes.bins.values()]
        scale = max(self._scores.values()) or 1

        def margin(prices: Sequence[float]) -> float:
            return 1e-12 * (1 + max(map(abs, prices))) * sum(self._demand)

        def price(prices: Sequence[float]) -> Pricing:
            profits = {
                item: score - scale * prices[item.kind] for item, score in self._scores.items()
            }
            most = [top / scale for top in self._knapsacks.price(profits)]
            bound = sum(map(mul, [*prices, *most], self._demand + sizes))
            return Pricing(bound + margin(prices), most, column)

        def column(number: int) -> Column:
            counts: Counter[int] = Counter()
            score = 0
            for item, count, _ in self._knapsacks.best(number):
                counts[item.kind] += count
                score += self._scores[item] * count
            return Column(score / scale, counts)

        master = Master(self._demand, sizes, equal=not self._classes.optional)
        prices, _ = master.generate(price, self._deadline, tolerance=0.05 * self._step / scale)
        return scale * price(prices).bound, scale * margin(prices)

    def _offer(self, packings: Sequence[Packings], chosen: Sequence[Sequence[int]]) -> list[int]:
        """Offer a combination to the incumbent, and return its gains."""
        contents: dict[int, list[Packed]] = {}
        gains = np.zeros(self._best.presolved.stages, np.int64)
        for packing, numbers, hosts in zip(
            packings, chosen, self._classes.bins.values(), strict=True
        ):
            takes = {number: packing.contents(number) for number in set(numbers)}
            contents.update(zip(hosts, map(takes.__getitem__, numbers), strict=True))
            gains += packing.gains[numbers].sum(axis=0)
        placement = self._classes.placement(contents)
        if not violations(self._best.presolved.problem, placement):
            self._best.offer(placement)
        return [int(gain) for gain in gains]
