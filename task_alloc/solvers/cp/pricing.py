"""Price what owners share, and let each choose its best plan: a bound, and plans to aim for."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from math import floor, inf

import numpy as np

from task_alloc.solvers.cp.clock import Clock
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.master import Master
from task_alloc.solvers.cp.plans import Block, Floats, Table, Use, blocks_of
from task_alloc.solvers.cp.pools import Pools
from task_alloc.solvers.cp.space import Space

_CLOSE_ENOUGH = 2e-4  # between the master's value and the bound
_MOST_ROUNDS = 60


class Market:
    def __init__(self, space: Space, clock: Clock, *, optional: bool) -> None:
        self.space = space
        self.optional = optional
        self.pools = Pools(space)
        tasks = space.problem.system.tasks
        top = max(variant.qos for task in tasks for variant in task.variants) or 1
        # Only a guide, where some tasks must be left out: too flat to bound anything.
        worth = [
            optional
            * top
            * 20
            * 8.0 ** min(space.qos_stage - 1 - stage, 5 - 5 * stage / space.qos_stage)
            for stage in range(space.qos_stage)
        ]
        self._scale = max(top + space.problem.restart_cost * bool(space.problem.running), *worth)
        self.blocks = blocks_of(space, self.pools, worth, clock)
        users = Counter(
            row
            for block in self.blocks
            for row in {r for rows in block.rows.values() for r in rows}
        )
        shared = [row for row, count in users.items() if count > 1 and self.pools.limits[row]]
        self._priced = {row: number for number, row in enumerate(shared)}
        # Blocks that load the same priced rows see the same profits.
        self._alike: defaultdict[tuple[Table, tuple[tuple[Use, int], ...]], list[int]]
        self._alike = defaultdict(list)
        for number, block in enumerate(self.blocks):
            clock.check()
            block.narrow(space, self.pools, self._priced)
            self._alike[block.table, tuple(self._priced_uses(block))].append(number)
        self.prices = dict.fromkeys(shared, 0.0)  # of one unit of each row
        self.favourites: dict[Block, list[int]] = {}  # the relaxation's plans, heaviest first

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
            profits += block.stays * float(self.space.problem.restart_cost)
        return profits

    def _best_plans(self, restart_cost: float, clock: Clock) -> list[tuple[float, float, int]]:
        """Return each block's most profit, with that plan's value and number."""
        best = [(0.0, 0.0, 0)] * len(self.blocks)
        for (table, uses), numbers in self._alike.items():
            clock.check()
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

    def _bound(self, best: Sequence[tuple[float, float, int]]) -> float:
        rent = sum(price * self.pools.limits[row] for row, price in self.prices.items())
        magnitude = rent + sum(2 * value - profit for profit, value, _ in best)
        return rent + sum(profit for profit, _, _ in best) + 1e-11 * magnitude

    def settle(self, best: Incumbent, clock: Clock, *, leave: float) -> None:
        """Find prices by column generation, stopping with `leave` seconds left at the latest."""
        limits, scale = self.pools.limits, self._scale
        restart_cost = float(self.space.problem.restart_cost)
        # In units of one block's share of each row, the prices are all of a size.
        units = {row: limits[row] / len(self.blocks) for row in self._priced}
        master = Master(
            [len(self.blocks)] * len(units), [1] * len(self.blocks), equal=False, penalty=100
        )
        columns: list[tuple[int, int]] = []
        bound = inf
        for _ in range(_MOST_ROUNDS):
            plans = self._best_plans(restart_cost, clock)
            bound = min(bound, self._bound(plans))
            if not self.optional:
                best.bound_rank(
                    [*self.space.everything, floor(bound) + self.space.empty_rank()[-3]]
                )
            close = _CLOSE_ENOUGH * abs(bound) / (20 if self.optional else 1)
            if columns and (bound - master.value * scale <= close or clock.remaining() < leave):
                break
            for number, (profit, value, plan) in enumerate(plans):
                if profit / scale > master.set_prices[number] + 1e-9:
                    block = self.blocks[number]
                    usage: defaultdict[int, float] = defaultdict(float)
                    for use, row in self._priced_uses(block):
                        usage[self._priced[row]] += block.table.uses[use].item(plan) / units[row]
                    master.add(number, value / scale, usage.items())
                    columns.append((number, plan))
            if len(columns) == len(master.weights) or not master.solve(clock):
                break
            self.prices = {
                row: master.prices[number] * scale / units[row]
                for row, number in self._priced.items()
            }
        for weight, (number, plan) in sorted(zip(master.weights, columns, strict=False))[::-1]:
            if weight > 1e-6:
                self.favourites.setdefault(self.blocks[number], []).append(plan)
        if self.space.problem.running and not self.optional:
            best.bound_qos(floor(self._bound(self._best_plans(0.0, clock))))
