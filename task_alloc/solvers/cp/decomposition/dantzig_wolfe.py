"""Price what owners share, and let each choose its best plan."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from math import floor, inf
from typing import NamedTuple

import numpy as np

from task_alloc.model.problem import Choice
from task_alloc.solvers.cp.arrays import Floats
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.decomposition.cuts import broken_cuts
from task_alloc.solvers.cp.decomposition.plans import (
    Block,
    Option,
    PlanTable,
    UnplannableError,
    Use,
    blocks_of,
)
from task_alloc.solvers.cp.decomposition.pools import AT_HOME, Pools
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import Group, PresolvedProblem, ReducedCosts, Shape
from task_alloc.solvers.cp.programs.linear import Column, Master, Pricing
from task_alloc.solvers.cp.tuning import TUNING


class RelaxedSolution(NamedTuple):
    """An answer that may overload the members of a pool. The first three are by instance."""

    variants: list[int]
    places: list[int]  # a pool, or AT_HOME
    hosts: dict[int, int]  # its owner if at home, or else the member on which it runs now
    pools: Sequence[Sequence[int]]  # their members
    resource_prices: Mapping[tuple[int, str], float]  # by host and resource, where above 0
    link_prices: Mapping[int, float]


def decompose(best: Incumbent, deadline: Deadline) -> "DantzigWolfe | None":
    """Bound the placements that leave nothing out. None if there are none, or too many plans."""
    presolved, leave = best.presolved, (1 - TUNING.decomposition_share) * deadline.remaining()
    if best.overloaded:
        return None
    try:
        relaxation = DantzigWolfe(presolved, deadline)
    except UnplannableError:
        return None
    restarts = presolved.empty_rank()[presolved.qos_stage]
    for cuts in range(TUNING.most_cuts + 1):
        before = deadline.remaining()
        if (bound := relaxation.solve(deadline, leave=leave)) < 0:
            best.rule_out()
            return None
        best.bound_rank([*presolved.everything, bound + restarts])
        if restarts:
            best.bound_qos(relaxation.qos_bound(deadline))
        # Solving again takes about half as long, and the search needs the time that is left.
        if (
            cuts == TUNING.most_cuts
            or deadline.remaining() - leave < (before - deadline.remaining()) / 2
        ):
            break
        if not relaxation.add_cuts(deadline):
            break
    return relaxation


class DantzigWolfe:
    def __init__(self, presolved: PresolvedProblem, deadline: Deadline) -> None:
        self._presolved = presolved
        self.pools = Pools(presolved)
        self._blocks = blocks_of(presolved, self.pools, deadline)
        users = Counter(
            row for block in self._blocks for row in {r for rs in block.rows.values() for r in rs}
        )
        shared = [row for row, count in users.items() if count > 1 and self.pools.limits[row]]
        self._priced = {row: number for number, row in enumerate(shared)}
        for block in self._blocks:
            deadline.check()
            block.narrow(presolved, self.pools, self._priced)
        self._prices = dict.fromkeys(shared, 0.0)  # of one unit of each row
        self._bound = inf
        self._scale = presolved.most_qos / len(self._blocks) or 1.0
        # Blocks that load the same rows are neighbours, and neighbours share a set of the master.
        self._blocks.sort(key=lambda block: sorted({row for _, row in self._priced_uses(block)}))
        size = -(-len(self._blocks) // TUNING.most_sets)
        self._sets = [slice(at, at + size) for at in range(0, len(self._blocks), size)]
        self._columns: list[tuple[int, list[int]]] = []  # a set, and a plan for each of its blocks
        self._weighed: list[tuple[float, tuple[int, list[int]]]] = []

    def _priced_uses(self, block: Block) -> Iterator[tuple[Use, int]]:
        return (
            (use, row) for use, rows in block.rows.items() for row in rows if row in self._priced
        )

    def solve(self, deadline: Deadline, *, leave: float) -> int:
        """Find prices, with `leave` seconds to spare. Return a bound on the gain in net QoS."""
        self._uses = [tuple(self._priced_uses(block)) for block in self._blocks]
        # Blocks that load the same priced rows see the same profits.
        self._alike: defaultdict[tuple[PlanTable, tuple[tuple[Use, int], ...]], list[int]]
        self._alike = defaultdict(list)
        for number, block in enumerate(self._blocks):
            self._alike[block.table, self._uses[number]].append(number)
        # In units of one block's share of each row, the prices are all of a size.
        count = len(self._blocks)
        self._units = {row: self.pools.limits[row] / count for row in self._priced}
        master = Master([count] * len(self._priced), [1] * len(self._sets), equal=False)
        for number, plans in self._columns:
            deadline.check()
            master.add(number, self._column(number, plans))
        tolerance = TUNING.close_enough * count * min(1, count / TUNING.many_blocks)
        prices, bound = master.generate(
            partial(self._price, deadline),
            deadline,
            tolerance=tolerance,
            leave=leave,
            # Only a proof that not everything fits is worth the rounds that higher prices take.
            stiffen=not self._presolved.problem.partial,
        )
        if bound * self._scale < self._bound:
            self._prices, self._bound = self._unscaled(prices), bound * self._scale
        columns = zip(master.weights, self._columns, strict=False)
        self._weighed = sorted(each for each in columns if each[0] > 1e-6) or self._weighed
        return floor(self._bound)

    def _unscaled(self, prices: Sequence[float]) -> dict[int, float]:
        return {row: prices[n] * self._scale / self._units[row] for row, n in self._priced.items()}

    def _price(self, deadline: Deadline, scaled: Sequence[float]) -> Pricing:
        bound, profits, plans = self._lagrangian(self._unscaled(scaled), deadline, restarts=True)

        def column(number: int) -> Column:
            self._columns.append((number, plans[self._sets[number]]))
            return self._column(*self._columns[-1])

        by_set = [sum(profits[each]) / self._scale for each in self._sets]
        return Pricing(bound / self._scale, by_set, column)

    def _lagrangian(
        self, prices: Mapping[int, float], deadline: Deadline, *, restarts: bool
    ) -> tuple[float, list[float], list[int]]:
        """Return the bound that the prices prove, and each block's most profit and best plan."""
        most, plans = [0.0] * len(self._blocks), [0] * len(self._blocks)
        for (table, uses), numbers in self._alike.items():
            deadline.check()
            shared = table.profits(uses, prices)
            for number in numbers:
                block = self._blocks[number]
                profits = shared.take(block.plans)
                if restarts and block.saved:
                    profits += table.summed(block.saved).take(block.plans)
                top = profits.argmax()
                most[number], plans[number] = profits.item(top), block.plans.item(top)
        rent = sum(price * self.pools.limits[row] for row, price in prices.items())
        worth = self._presolved.most_qos + sum(self._presolved.problem.restart_costs.values())
        error = 1e-11 * (rent + 2 * worth + sum(map(abs, most)))
        return rent + sum(most) + error, most, plans

    def _column(self, number: int, plans: Sequence[int]) -> Column:
        value, members = 0.0, self._sets[number]
        usage: defaultdict[int, float] = defaultdict(float)
        for block, uses, plan in zip(
            self._blocks[members], self._uses[members], plans, strict=True
        ):
            value += block.value(plan)
            for use, row in uses:
                usage[self._priced[row]] += block.table.uses[use].item(plan) / self._units[row]
        return Column(value / self._scale, usage)

    def qos_bound(self, deadline: Deadline) -> int:
        """Return what the prices prove of QoS before restart costs."""
        return floor(self._lagrangian(self._prices, deadline, restarts=False)[0])

    def _choices(self) -> Iterator[tuple[float, Block, Group, Option]]:
        """Yield what the master's answer gives each group, the heaviest last."""
        for weight, (number, plans) in self._weighed:
            for block, plan in zip(self._blocks[self._sets[number]], plans, strict=True):
                for group, option in zip(block.groups, block.table.chosen(plan), strict=True):
                    yield weight, block, group, option

    def add_cuts(self, deadline: Deadline) -> bool:
        """Cut each pool whose members could not hold the plans. Return whether there was one."""
        alike: defaultdict[tuple[int, Shape, tuple[int, ...]], float] = defaultdict(float)
        for weight, block, group, (place, variants) in self._choices():
            pool = self.pools.pool_at(place, block.owner)
            if pool is not None and len(self.pools.members[pool]) > 1:
                alike[pool, self._presolved.shape(group), variants] += weight
        demands: defaultdict[int, defaultdict[tuple[float, ...], float]]
        demands = defaultdict(lambda: defaultdict(float))
        for (pool, shape, variants), weight in alike.items():
            demands[pool][tuple(self.pools.need(pool, shape, variants))] += weight
        count = len(self._priced)
        for pool, demand in demands.items():
            for cut in broken_cuts(demand, self.pools.capacities(pool), deadline):
                for block in self._blocks:
                    deadline.check()
                    block.add_cut(self.pools, pool, cut)
                row = self.pools.cut_row(pool, cut)
                self._priced[row], self._prices[row] = len(self._priced), 0.0
        return len(self._priced) > count

    def solution(self) -> RelaxedSolution | None:
        if not self._weighed:
            return None
        problem, pools = self._presolved.problem, self.pools
        count = len(problem.instances)
        found = RelaxedSolution(
            [0] * count, [0] * count, {}, pools.members, *pools.real_prices(self._prices)
        )
        for _, block, group, (place, variants) in self._choices():
            for index, variant in zip(group, variants, strict=True):
                found.variants[index] = variant
                found.places[index] = place
                found.hosts.pop(index, None)
                if place == AT_HOME:
                    found.hosts[index] = block.owner
                elif (now := problem.running.get(index)) and pools.pool_of.get(now[1]) == place:
                    found.hosts[index] = now[1]
        return found

    def reduced_costs(self, deadline: Deadline) -> ReducedCosts:
        """A choice costs what the best plan that has it loses against its block's best plan."""
        problem = self._presolved.problem
        of_choice: dict[tuple[int, Choice], float] = {}
        for block in self._blocks:
            deadline.check()
            for group, option, cost in self._option_costs(block):
                at_home = option.place == AT_HOME
                hosts = [block.owner] if at_home else self.pools.members[option.place]
                members = zip(group, option.variants, strict=True)
                for (index, variant), host in product(members, hosts):
                    key = (index, (variant, host))
                    if cost < of_choice.get(key, inf) and problem.allows(index, variant, host):
                        of_choice[key] = cost
        restarts = self._presolved.empty_rank()[self._presolved.qos_stage]
        return ReducedCosts(self._bound + restarts, of_choice)

    def _option_costs(self, block: Block) -> Iterator[tuple[Group, Option, float]]:
        profits = block.table.profits(tuple(self._priced_uses(block)), self._prices)
        if block.saved:
            profits += block.table.summed(block.saved)
        costs: Floats = np.full(len(profits), inf)
        costs[block.plans] = profits[block.plans].max() - profits[block.plans]
        for group, options in zip(block.groups, block.table.options, strict=True):
            costs = costs.reshape(len(options), -1)
            for option, cost in zip(options, costs.min(axis=1).tolist(), strict=True):
                yield group, option, cost
            costs = costs.min(axis=0)
