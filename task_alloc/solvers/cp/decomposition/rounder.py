"""Pack priced plans onto real processors."""

import random
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from task_alloc.model.problem import Choice, Placement
from task_alloc.solvers.cp.arrays import Flags, Floats, Integers, fitting_members
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.decomposition.cuts import Cut
from task_alloc.solvers.cp.decomposition.dantzig_wolfe import DantzigWolfe
from task_alloc.solvers.cp.decomposition.plans import Block, Option
from task_alloc.solvers.cp.decomposition.pools import AT_HOME, NOWHERE
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import Group, Moves
from task_alloc.solvers.cp.solution import FeasibleSolution

_TRIES = 4  # plans for each block in each pass
# What is left over is worth ever less, and in the end nothing.
_PRICE_SHARES = (1.0, 0.7, 0.0)
_AS_CHEAP = 1.05  # times the lowest charge


class Rounder:
    def __init__(self, decomposition: DantzigWolfe, start: Placement, rng: random.Random) -> None:
        self._rng = rng
        self._decomposition = decomposition
        self._presolved = decomposition.presolved
        self._pools = decomposition.pools
        self.solution = FeasibleSolution(decomposition.presolved)
        self.solution.move(dict(enumerate(start)))
        self._plans: dict[Block, int] = {}
        self._resources = [list(largest) for largest in self._pools.largest]
        self._column = {host: n for hosts in self._pools.members for n, host in enumerate(hosts)}
        # The solution's room again, for each pool by resource and member.
        self._rooms = [
            np.zeros((len(names), len(hosts)))
            for names, hosts in zip(self._resources, self._pools.members, strict=True)
        ]
        self._refresh(self._column)
        self._rates: dict[int, Floats] = {}  # of each pool's cuts, at their prices
        for row, (pool, cut) in self._pools.cut_of.items():
            if price := decomposition.prices[row]:
                self._rates[pool] = self._rates.get(pool, 0) + price * cut.rates
        self._needs: dict[tuple[int, int], tuple[list[int], Floats]] = {}

    def _refresh(self, hosts: Iterable[int]) -> None:
        for host in hosts:
            if (pool := self._pools.pool_of.get(host)) is not None:
                room = [self.solution.room[host].get(name, 0) for name in self._resources[pool]]
                self._rooms[pool][:, self._column[host]] = room

    def round(self, best: Incumbent, deadline: Deadline) -> None:
        reserve = 1e-5 * len(self.solution.placement)  # the time that handing over takes
        waiting = self._packing_order()
        for _ in range(2):  # a plan may need room that a later one gives up
            waiting = [b for b in waiting if deadline.remaining() > reserve and not self._follow(b)]
        for share in _PRICE_SHARES:
            for block in waiting:
                if deadline.remaining() > reserve:
                    self._replan(block, share)
            if self._is_worth_taking(best.rank):
                best.offer(dict(enumerate(self.solution.placement)))
            waiting = self._rng.sample(self._decomposition.blocks, len(self._decomposition.blocks))

    def _is_worth_taking(self, rival: Sequence[int]) -> bool:
        """A rounding reshuffles the whole fleet, so each further restart must pay twice."""
        stage, rank = self._presolved.qos_stage, self.solution.rank.copy()
        rank[stage] -= min(self._presolved.problem.restart_costs.values(), default=0) * max(
            0, rival[stage + 1] - rank[stage + 1]
        )
        return rank > list(rival)

    def waste(self, *, typical: bool = False) -> dict[int, float]:
        """Return the room left in each row that has a price.

        `typical` takes a pool's median member for all, as a few may be stuck for another reason.
        """
        pools, waste = self._pools, {}
        for row, price in self._decomposition.prices.items():
            if price and row in pools.budget_of:
                waste[row] = float(self.solution.link_loads.room(pools.budget_of[row]))
            elif price and row in pools.resource_of:
                pool, resource = pools.resource_of[row]
                room = self._typical_room if typical else self._pooled_room
                waste[row] = room(pool, resource)
            elif price and row in pools.cut_of:
                pool, cut = pools.cut_of[row]
                waste[row] = float((cut.rates * self._rooms[pool]).sum())
        return waste

    def _typical_room(self, pool: int, resource: str) -> float:
        number = self._resources[pool].index(resource)
        rooms = self._rooms[pool][number][self._pools.capacities(pool)[number] > 0]
        return float(np.median(rooms)) * len(rooms)

    def _packing_order(self) -> list[Block]:
        """Blocks that the relaxation is sure of come first, and among those the bulky."""

        def order(block: Block) -> tuple[int, float]:
            plans = self._decomposition.favourites[block]
            shares = (
                amounts.item(plans[0]) / self._pools.largest[place][what]
                for (place, what), amounts in block.table.uses.items()
                if place >= 0 and isinstance(what, str) and amounts.item(plans[0])
            )
            return len(plans), -max(shares, default=0.0)

        return sorted(self._decomposition.favourites, key=order)

    def _follow(self, block: Block) -> bool:
        return self._replace(block, lambda: self._decomposition.favourites[block])

    def _replan(self, block: Block, share: float) -> None:
        """Give the block a more profitable plan, if one fits the room that the others leave."""
        profits = self._decomposition.profits(block, share)
        now = -np.inf
        if block in self._plans:
            now = profits[block.plans.searchsorted(self._plans[block])]
        better = np.flatnonzero(profits > now + 1e-3)
        if len(better):
            self._replace(block, partial(self._best_fitting, block, better, profits))

    def _best_fitting(self, block: Block, among: Integers, profits: Floats) -> list[int]:
        table = block.table
        for use, amounts in table.uses.items():
            among = among[amounts.take(block.plans.take(among)) <= self._spare(block, *use)]
        if len(among):
            blocked = table.summed([self._blocked(block, axis) for axis in range(len(table.shape))])
            among = among[~blocked.take(block.plans.take(among))]
        if len(among) > _TRIES:
            among = among[np.argpartition(-profits[among], _TRIES)[:_TRIES]]
        return [block.plans.item(each) for each in among[np.argsort(-profits[among])]]

    def _spare(self, block: Block, place: int, what: str | Cut | int) -> float:
        if not isinstance(what, str):
            keys = map(self._pools.budget_of.get, block.rows[place, what])
            return min((self.solution.link_loads.room(key) for key in keys if key), default=np.inf)
        if place == AT_HOME:
            return self.solution.room[block.owner].get(what, 0)
        return self._pooled_room(place, what)

    def _pooled_room(self, pool: int, resource: str) -> float:
        names = self._resources[pool]
        return float(self._rooms[pool][names.index(resource)].sum()) if resource in names else 0

    def _blocked(self, block: Block, axis: int) -> Flags:
        """Return which of a group's options fit on no member of their pool."""
        options = block.table.options[axis]
        blocked = np.zeros(len(options), bool)
        for place in {place for place, _ in options if place >= 0}:
            if (id(options), place) not in self._needs:
                self._needs[id(options), place] = block.options_in(self._pools, place, axis)
            numbers, needs = self._needs[id(options), place]
            blocked[numbers] = ~np.any(fitting_members(needs, self._rooms[place]), axis=1)
        return blocked

    def _replace(self, block: Block, plans: Callable[[], Sequence[int]]) -> bool:
        """Lift the block out, and put it back with the first of the plans that fits, if any."""
        before = {
            index: self.solution.placement[index] for group in block.groups for index in group
        }
        self._move(dict.fromkeys(before), before)
        for plan in plans():
            if (moves := self._moves(block, plan)) is not None and self._move(moves, moves):
                self._plans[block] = plan
                return True
        self._move(before, before)
        return False

    def _move(self, moves: Moves, touched: Moves) -> bool:
        if moved := self.solution.move(moves):
            self._refresh({choice[1] for choice in touched.values() if choice})
        return moved

    def _moves(self, block: Block, plan: int) -> Moves | None:
        moves: dict[int, Choice] = {}
        rooms: dict[int, Floats] = {}
        for group, option in zip(block.groups, block.table.chosen(plan), strict=True):
            host: int | None = block.owner
            if option.place == NOWHERE:
                continue
            if option.place != AT_HOME:
                if option.place not in rooms:
                    rooms[option.place] = self._rooms[option.place].copy()
                host = self._take_room(group, option, rooms[option.place])
            if host is None:
                return None
            moves.update(zip(group, ((variant, host) for variant in option.variants), strict=True))
        return moves

    def _take_room(self, group: Group, option: Option, room: Floats) -> int | None:
        """Choose the member: where the group runs now, its owner, or the roomiest cheap one."""
        problem, members = self._presolved.problem, self._pools.members[option.place]
        need = self._pools.need(option.place, group, option.variants)[:, None]
        left = room - need
        fitting = left.min(axis=0) >= 0
        for index, variant in zip(group, option.variants, strict=True):
            for banned, host in problem.banned.get(index, ()):
                if banned == variant and self._pools.pool_of.get(host) == option.place:
                    fitting[self._column[host]] = False
        for host in self._presolved.homes(group):
            if self._pools.pool_of.get(host) == option.place and fitting[self._column[host]]:
                column = self._column[host]
                break
        else:
            if (rates := self._rates.get(option.place)) is not None and fitting.any():
                charges = need[:, 0] @ rates
                fitting &= charges <= _AS_CHEAP * charges[fitting].min()
            # How many more like it the member could take.
            further = (left / np.maximum(need, 1e-9))[need[:, 0] > 0].min(axis=0, initial=1e18)
            column = int(np.where(fitting, further, -1).argmax())
            if not fitting[column]:
                return None
        room[:, column] = left[:, column]
        return members[column]
