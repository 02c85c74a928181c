"""Each block's best plan at given prices, and the bound that this proves."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from math import inf

import numpy as np

from task_alloc.solvers.cp.arrays import Floats, Integers
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.decomposition.blocks import Block
from task_alloc.solvers.cp.decomposition.guests import Detours, Guests, Plan
from task_alloc.solvers.cp.decomposition.plans import HomeUse, PlanTable
from task_alloc.solvers.cp.decomposition.pools import AT_HOME, Pools
from task_alloc.solvers.cp.decomposition.routes import Option
from task_alloc.solvers.cp.decomposition.sections import Section
from task_alloc.solvers.cp.decomposition.spare_room import ROUNDING_ERROR, SpareRoom
from task_alloc.solvers.cp.presolve import Group, PresolvedProblem

# Pairs of a use and a priced row that it loads.
_Uses = tuple[tuple[HomeUse, int], ...]


class Subproblems:
    def __init__(
        self,
        presolved: PresolvedProblem,
        pools: Pools,
        blocks: Sequence[Block],
        sections: Sequence[Section],
    ) -> None:
        self._pools, self.sections = pools, sections
        self._worth = presolved.most_qos + sum(presolved.problem.restart_costs.values())
        self._section_of = {host: each for each in sections for host in each.hosts}
        # A small host chooses its guests even if it owns nothing.
        small = {host for each in sections if each.spare_room for host in each.hosts}
        idle, nothing = sorted(small - {block.owner for block in blocks}), PlanTable([], [])
        blocks = [*blocks, *(Block(presolved, pools, host, [], nothing) for host in idle)]
        self._guests = Guests(pools, sections, {block.table for block in blocks})
        self._detours = {block: self._guests.detours(block) for block in blocks}
        users = Counter(row for block in blocks for row in {row for _, row in block.rows})
        priced = {row for row, count in users.items() if count > 1 and pools.limits[row]}
        priced.update(self._guests.rows(), (r for each in self._detours.values() for _, r in each))
        self.rows, self.limits = sorted(priced), np.array(pools.limits, float)
        self._uses = {b: tuple(u for u in self._home_rows(b) if u[1] in priced) for b in blocks}
        # Blocks that load the same rows are neighbours, and see the same profits.
        self.blocks = sorted(blocks, key=lambda block: sorted({r for _, r in self._uses[block]}))
        self._alike: dict[tuple[PlanTable, Detours], dict[_Uses, list[Block]]] = {}
        # For each small owner, where the room that each plan leaves is in its section's table.
        self._rooms: dict[Block, tuple[SpareRoom, Integers]] = {}
        for block in self.blocks:
            alike = self._alike.setdefault((block.table, self._detours[block]), {})
            alike.setdefault(self._uses[block], []).append(block)
            if (section := self._section_of.get(block.owner)) and (table := section.spare_room):
                self._rooms[block] = table, table.index(block.room_left(pools))

    def _home_rows(self, block: Block) -> Iterator[tuple[HomeUse, int]]:
        yield from block.rows
        if section := self._section_of.get(block.owner):
            rows = zip(self._pools.resources, section.rows, strict=True)
            yield from (each for each in rows if each[0] in block.table.at_home)
            for use, own in block.rows:
                for row in self._pools.summing_rows(own, {section.pool, section.place}):
                    yield use, row

    def _rates(self, block: Block, prices: Floats) -> Floats:
        section = self._section_of.get(block.owner)
        return prices[section.rows] if section else np.zeros(len(self._pools.resources))

    def solve(
        self, prices: Floats, deadline: Deadline, *, restarts: bool = True
    ) -> tuple[float, dict[Block, float]]:
        """Return the bound that these prices of rows prove, and each block's most profit."""
        self._guests.set_prices(prices, deadline)
        self._prices = prices
        self._best: dict[Block, int] = {}  # among its plans
        self._traced: dict[tuple[object, ...], Plan] = {}
        most = {}
        for block, profits in self._profits(prices, deadline, restarts=restarts):
            self._best[block] = int(profits.argmax())
            most[block] = profits.item(self._best[block])
        rent = float(prices @ self.limits)
        error = 1e-11 * (rent + 2 * self._worth + sum(map(abs, most.values())))
        self._hosted: dict[Block, list[int]] = {}  # the row of each guest that it takes in
        for section in self.sections:
            if table := section.spare_room:
                hosts = [block for block, (its, _) in self._rooms.items() if its is table]
                left = np.array([self._rooms[block][1][self._best[block]] for block in hosts])
                rows = list(section.guest_rows.values())
                for block, guests in zip(hosts, table.best(left), strict=True):
                    self._hosted[block] = [rows[guest] for guest in guests]
                error += ROUNDING_ERROR * table.worth.item(-1) * len(hosts)
        return rent + sum(most.values()) + error, most

    def _profits(
        self, prices: Floats, deadline: Deadline, *, restarts: bool
    ) -> Iterator[tuple[Block, Floats]]:
        """Yield each block with what its plans earn."""
        for (table, detours), alike in self._alike.items():
            away = self._guests.profits(table, detours, table.qos)
            for uses, blocks in alike.items():
                at_home = sum(prices[row] * table.at_home[use] for use, row in uses if prices[row])
                shared = away - at_home
                for block in blocks:
                    deadline.check()
                    profits, qos = shared, table.qos
                    if restarts and block.net_qos:
                        qos = block.net_qos
                        profits = self._guests.profits(table, detours, qos) - at_home
                    profits = profits.take(block.plans)
                    if block.own_room:
                        profits -= block.own_room.shortfalls(qos, self._rates(block, prices))
                    if block in self._rooms:
                        spare_room, left = self._rooms[block]
                        profits += spare_room.worth.take(left)
                    yield block, profits

    def best_plan(self, block: Block, loads: defaultdict[int, float]) -> tuple[Plan, float]:
        """Return a block's choice in the last `solve` and its net QoS, and add it to the loads."""
        table, detours, top = block.table, self._detours[block], self._best[block]
        number, qos = block.plans.item(top), block.net_qos or table.qos
        key = (block if block.net_qos else table, detours, number)
        if key not in self._traced:
            self._traced[key] = self._guests.plan(table, detours, qos, number)
        plan = self._traced[key]
        for row, amount in plan.loads.items():
            loads[row] += amount
        for use, row in self._uses[block]:
            loads[row] += table.at_home[use].item(number)
        for row in self._hosted.get(block, ()):
            loads[row] -= 1
        if not block.own_room:
            return plan, plan.qos
        rates = self._rates(block, self._prices)
        value = plan.qos - block.own_room.shortfalls(qos, rates).item(top)
        if section := self._section_of.get(block.owner):
            _, extra = block.own_room.trace(qos, rates, number)
            value += float(rates @ extra)
            for row, amount in zip(section.rows, extra.tolist(), strict=True):
                loads[row] += amount
        return plan, value

    def options(self, block: Block, plan: Plan, prices: Floats) -> list[Option]:
        """Return a plan's options, with the variants at home that a coarse one leaves open."""
        if not block.own_room:
            return plan.options
        table, rates = block.table, self._rates(block, prices)
        traced, _ = block.own_room.trace(block.net_qos or table.qos, rates, plan.number)
        return [
            table.options[axis][traced[axis]] if option.place == AT_HOME else option
            for axis, option in enumerate(plan.options)
        ]

    def option_costs(
        self, prices: Floats, deadline: Deadline
    ) -> Iterator[tuple[int, Group, Option, float]]:
        """Yield what the best plan with each option of each owner loses, if no pool is divided."""
        self._guests.set_prices(prices, deadline)
        for block, profits in self._profits(prices, deadline, restarts=True):
            table = block.table
            losses = np.full(table.shape, inf)
            losses.reshape(-1)[block.plans] = profits.max() - profits
            for axis, qos in enumerate(block.net_qos or table.qos):
                by_route = losses.reshape(len(losses), -1).min(axis=1)
                losses, routes = losses.min(axis=0), table.route_of[axis]
                gains = qos - self._guests.cheapest[table.guest_kinds[axis]]
                behind = table.best_by_route(axis, gains)[routes] - gains
                # At home, the loss for lack of room may be the very loss of an option.
                costs = by_route[routes] + behind * (table.places[axis][routes] != AT_HOME)
                for option, cost in zip(table.options[axis], costs.tolist(), strict=True):
                    yield block.owner, block.groups[axis], option, cost
