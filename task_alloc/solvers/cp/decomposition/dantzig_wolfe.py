"""Price what owners share, and let each choose its best plan: a bound, and plans to aim for."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from math import floor, inf

import numpy as np

from task_alloc.model.problem import Choice
from task_alloc.solvers.cp.arrays import Floats
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.decomposition.cuts import broken_cut
from task_alloc.solvers.cp.decomposition.plans import Block, Option, PlanTable, Use, blocks_of
from task_alloc.solvers.cp.decomposition.pools import AT_HOME, Pools
from task_alloc.solvers.cp.presolve import Group, PresolvedProblem, ReducedCosts
from task_alloc.solvers.cp.programs.linear import Master

_CLOSE_ENOUGH = 1e-4  # between the master's value and the bound, as a share of all QoS
_MOST_ROUNDS = 60
# A block's most profit, with that plan's value and number.
_Best = tuple[float, float, int]


class DantzigWolfe:
    def __init__(self, presolved: PresolvedProblem, deadline: Deadline, *, optional: bool) -> None:
        self.presolved = presolved
        self.optional = optional
        self.pools = Pools(presolved)
        tasks = presolved.problem.system.tasks
        top = max(variant.qos for task in tasks for variant in task.variants) or 1
        # What placing a task of each priority is worth. Weights that kept the order exactly would
        # swamp the QoS, so these only guide: no bound is drawn from them.
        levels = presolved.qos_stage
        ratio = min(8.0, 1e4 ** (1 / levels))
        worth = [optional * 20 * top * ratio**level for level in reversed(range(levels))]
        self._scale = max(top + min(presolved.problem.restart_costs.values(), default=0), *worth)
        self.blocks = blocks_of(presolved, self.pools, worth, deadline)
        users = Counter(
            row
            for block in self.blocks
            for row in {r for rows in block.rows.values() for r in rows}
        )
        shared = [row for row, count in users.items() if count > 1 and self.pools.limits[row]]
        self._priced = {row: number for number, row in enumerate(shared)}
        for block in self.blocks:
            deadline.check()
            block.narrow(presolved, self.pools, self._priced)
        self.prices = dict.fromkeys(shared, 0.0)  # of one unit of each row
        self.favourites: dict[Block, list[int]] = {}  # the relaxation's plans, heaviest first
        self._restart_cost = 1.0
        self._columns: list[tuple[int, int]] = []  # a block's number and a plan
        self._build_master()

    def _build_master(self) -> None:
        # Blocks that load the same priced rows see the same profits.
        self._alike: defaultdict[tuple[PlanTable, tuple[tuple[Use, int], ...]], list[int]]
        self._alike = defaultdict(list)
        for number, block in enumerate(self.blocks):
            self._alike[block.table, tuple(self._priced_uses(block))].append(number)
        # In units of one block's share of each row, the prices are all of a size.
        count = len(self.blocks)
        self._units = {row: self.pools.limits[row] / count for row in self.prices}
        self._master = Master([count] * len(self.prices), [1] * count, equal=False)
        for number, plan in self._columns:
            self._add_column(number, plan)

    def _priced_uses(self, block: Block) -> Iterator[tuple[Use, int]]:
        return (
            (use, row) for use, rows in block.rows.items() for row in rows if row in self._priced
        )

    def profits(self, block: Block, share: float) -> Floats:
        """Return what each of the block's plans earns at a share of the prices."""
        profits = block.table.values.take(block.plans)
        for use, row in self._priced_uses(block):
            if price := share * self.prices[row]:
                profits -= price * block.table.uses[use].take(block.plans)
        if block.stays is not None:
            profits += block.stays * self._restart_cost
        return profits

    def _best_plans(self, restart_cost: float, deadline: Deadline) -> list[_Best]:
        best = [(0.0, 0.0, 0)] * len(self.blocks)
        for (table, uses), numbers in self._alike.items():
            deadline.check()
            shared = table.values.copy()
            for use, row in uses:
                if self.prices[row]:
                    shared -= self.prices[row] * table.uses[use]
            for number in numbers:
                block = self.blocks[number]
                profits = shared.take(block.plans)
                if block.stays is not None:
                    profits += block.stays * restart_cost
                top = profits.argmax()
                plan = block.plans.item(top)
                bonus = profits.item(top) - shared.item(plan)
                best[number] = (profits.item(top), table.values.item(plan) + bonus, plan)
        return best

    def _lagrangian(
        self, best: Sequence[_Best], limits: Sequence[int] | Mapping[int, float]
    ) -> float:
        rent = sum(price * limits[row] for row, price in self.prices.items())
        magnitude = rent + sum(2 * value - profit for profit, value, _ in best)
        return rent + sum(profit for profit, _, _ in best) + 1e-11 * magnitude

    def bound(self, deadline: Deadline, *, restarts: bool = True) -> int:
        """Return what the present prices prove of the gain in net QoS, or else in plain QoS."""
        best = self._best_plans(self._restart_cost * restarts, deadline)
        return floor(self._lagrangian(best, self.pools.limits))

    def losses(self, deadline: Deadline) -> ReducedCosts:
        """A choice loses what the best plan that has it loses against its block's best plan."""
        problem = self.presolved.problem
        of_choice: dict[tuple[int, Choice], float] = {}
        for block in self.blocks:
            deadline.check()
            for group, option, loss in self._option_losses(block):
                at_home = option.place == AT_HOME
                hosts = [block.owner] if at_home else self.pools.members[option.place]
                for (index, variant), host in product(
                    zip(group, option.variants, strict=True), hosts
                ):
                    key = (index, (variant, host))
                    if loss < of_choice.get(key, inf) and problem.allows(index, variant, host):
                        of_choice[key] = loss
        # The bound was rounded down, which its sums with the losses cannot afford.
        return ReducedCosts(
            self.bound(deadline) + 1 + self.presolved.empty_rank()[self.presolved.qos_stage],
            of_choice,
        )

    def _option_losses(self, block: Block) -> Iterator[tuple[Group, Option, float]]:
        profits = self.profits(block, 1.0)
        losses: Floats = np.full(len(block.table.values), inf)
        losses[block.plans] = profits.max() - profits
        for group, options in zip(block.groups, block.table.options, strict=True):
            losses = losses.reshape(len(options), -1)
            for option, loss in zip(options, losses.min(axis=1).tolist(), strict=True):
                yield group, option, loss
            losses = losses.min(axis=0)

    def settle(self, held_back: Mapping[int, float], deadline: Deadline, *, leave: float) -> None:
        """Find prices by column generation, stopping with `leave` seconds left at the latest.

        Part of each row may be held back, for the room that packing will waste.
        """
        master, scale = self._master, self._scale
        limits = {
            row: max(self.pools.limits[row] - held_back.get(row, 0), 0) for row in self.prices
        }
        master.set_limits([limits[row] / self._units[row] for row in self.prices])
        for _ in range(_MOST_ROUNDS):
            if self._columns:
                if not master.solve(deadline):
                    break
                self.prices = {
                    row: price * scale / self._units[row]
                    for row, price in zip(self.prices, master.prices, strict=True)
                }
                if deadline.remaining() < leave:
                    break
            best = self._best_plans(self._restart_cost, deadline)
            bound = self._lagrangian(best, limits)
            close = bound - master.value * scale <= _CLOSE_ENOUGH * self.presolved.most_qos
            if bound < 0:
                break
            # Only a proof that not everything fits is worth the rounds that higher prices take.
            if (close or not self._add_columns(best)) and (
                self.presolved.problem.partial or not master.stiffen()
            ):
                break
        self.favourites = {}
        for _, number, plan in self._weighed_columns():
            self.favourites.setdefault(self.blocks[number], []).append(plan)

    def add_cuts(self, deadline: Deadline) -> bool:
        """Cut each pool whose members could not hold the plans. Return whether there was one."""
        count = len(self.prices)
        for pool, demand in self._demands().items():
            if cut := broken_cut(demand, self.pools.capacities(pool), deadline):
                for block in self.blocks:
                    block.add_cut(self.pools, pool, cut)
                row = self.pools.cut_row(pool, cut)
                self._priced[row], self.prices[row] = len(self.prices), 0.0
        if tighter := len(self.prices) > count:
            self._build_master()
        return tighter

    def _demands(self) -> Mapping[int, Mapping[tuple[float, ...], float]]:
        """Return how many groups of each need the relaxation sends to each pool."""
        demands: defaultdict[int, defaultdict[tuple[float, ...], float]]
        demands = defaultdict(lambda: defaultdict(float))
        for weight, number, plan in self._weighed_columns():
            block = self.blocks[number]
            for group, (place, variants) in zip(
                block.groups, block.table.chosen(plan), strict=True
            ):
                if place >= 0:
                    demands[place][tuple(self.pools.need(place, group, variants))] += weight
        return demands

    def _weighed_columns(self) -> list[tuple[float, int, int]]:
        columns = zip(self._master.weights, self._columns, strict=False)
        return sorted(((weight, *each) for weight, each in columns if weight > 1e-6), reverse=True)

    def _add_columns(self, best: Sequence[_Best]) -> bool:
        count = len(self._columns)
        for number, (profit, _, plan) in enumerate(best):
            if profit / self._scale > self._master.set_prices[number] + 1e-9:
                self._add_column(number, plan)
                self._columns.append((number, plan))
        return len(self._columns) > count

    def _add_column(self, number: int, plan: int) -> None:
        block = self.blocks[number]
        value = block.table.values.item(plan)
        if block.stays is not None:
            value += block.stays.item(block.plans.searchsorted(plan)) * self._restart_cost
        usage: defaultdict[int, float] = defaultdict(float)
        for use, row in self._priced_uses(block):
            usage[self._priced[row]] += block.table.uses[use].item(plan) / self._units[row]
        self._master.add(number, value / self._scale, usage.items())
