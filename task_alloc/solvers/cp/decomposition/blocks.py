"""Divide the groups into blocks: one for each owner, unless it would have too many plans."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import prod

import numpy as np

from task_alloc.solvers.cp.arrays import Floats
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.decomposition.messages import Messages
from task_alloc.solvers.cp.decomposition.own_room import OwnPrices, OwnRoom
from task_alloc.solvers.cp.decomposition.plans import HomeUse, PlanTable
from task_alloc.solvers.cp.decomposition.pools import AT_HOME, Pools
from task_alloc.solvers.cp.decomposition.routes import (
    Catalogue,
    Option,
    Route,
    Routes,
    UnplannableError,
)
from task_alloc.solvers.cp.presolve import Group, PresolvedProblem
from task_alloc.solvers.cp.tuning import TUNING

_Part = Mapping[Group, Sequence[Route]]
_MOST_AXES = 30  # older versions of NumPy allow 32


class Block:
    """Groups that choose one plan together, from those that break no limit of their owner."""

    def __init__(
        self,
        presolved: PresolvedProblem,
        pools: Pools,
        owner: int,
        groups: Sequence[Group],
        table: PlanTable,
    ) -> None:
        self.owner = owner
        self.groups = groups
        self.table = table
        self.rows: list[tuple[HomeUse, int]] = []  # that each use loads
        for use in table.at_home:
            if isinstance(use, str):
                self.rows.append((use, pools.row(("host", owner, use), pools.capacity(owner, use))))
            else:
                self.rows += [(use, row) for row in pools.traffic_rows(owner, AT_HOME, use)]
        loads: dict[int, Floats] = {}
        for use, row in self.rows:
            loads[row] = loads[row] + table.at_home[use] if row in loads else table.at_home[use]
        possible = np.ones(prod(table.shape), bool)
        for row, amounts in loads.items():
            possible &= amounts <= pools.limits[row] * (1 + 1e-12)
        for use, row in self.rows:
            if row in pools.pair_bandwidths and isinstance(use, int) and use < len(pools.members):
                possible &= table.heaviest_guests(use) <= pools.pair_bandwidths[row] * (1 + 1e-12)
        self.plans = np.flatnonzero(possible).astype(np.min_scalar_type(len(possible)))
        if not len(self.plans):
            raise UnplannableError
        # By group and option, QoS with the restart costs that it may save; empty if nothing runs.
        self.net_qos: list[Floats] = []
        if any(index in presolved.problem.running for group in groups for index in group):
            self.net_qos = [
                qos + self._saved(presolved, group, options, pools)
                for group, options, qos in zip(groups, table.options, table.qos, strict=True)
            ]
        self.own_room: OwnRoom | None = None  # if its routes are coarse

    def room_left(self, pools: Pools) -> Floats:
        """Return what the owner has left, by plan and resource."""
        rooms = pools.capacities([self.owner]).repeat(len(self.plans), axis=0)
        for room, name in zip(rooms.T, pools.resources, strict=True):
            if name in self.table.at_home:
                room -= self.table.at_home[name][self.plans]
        return np.maximum(rooms, 0)

    def _saved(
        self, presolved: PresolvedProblem, group: Group, options: Sequence[Option], pools: Pools
    ) -> Floats:
        now = [
            each and (each[0], AT_HOME if each[1] == self.owner else pools.pool_of.get(each[1]))
            for each in map(presolved.problem.running.get, group)
        ]
        saved = [
            sum(
                presolved.problem.restart_costs[index]
                for index, variant, was in zip(group, option.variants, now, strict=False)
                if (variant, option.place) == was
            )
            for option in options
        ]
        return np.array(saved, float)


def blocks_of(presolved: PresolvedProblem, pools: Pools, deadline: Deadline) -> list[Block]:
    messages = Messages(presolved, pools)
    catalogue = Catalogue(presolved, pools, messages)
    by_owner: defaultdict[int, dict[Group, Routes]] = defaultdict(dict)
    for whole in presolved.groups:
        deadline.check()
        for group, routes in catalogue.parts(whole):
            # A group without an owner is a block of its own, under a number that no processor has.
            owner = presolved.owner(group)
            by_owner[-1 - group[0] if owner is None else owner][group] = routes
    builder = _Builder(presolved, pools, messages, deadline, len(by_owner))
    blocks = [block for each in by_owner.items() for block in builder.blocks(*each)]
    builder.add_own_rooms()
    return blocks


class _Builder:
    def __init__(
        self,
        presolved: PresolvedProblem,
        pools: Pools,
        messages: Messages,
        deadline: Deadline,
        owners: int,
    ) -> None:
        self._presolved, self._pools, self._messages = presolved, pools, messages
        self._deadline = deadline
        affordable = min(TUNING.plans_per_second * deadline.remaining(), TUNING.most_block_plans)
        self._affordable = affordable / owners
        # A table has a column for each two places.
        columns = max(1, len(pools.members) ** 2 // 2)
        self._most = min(TUNING.most_plans, self._affordable) / columns
        self._most_coarse = min(TUNING.most_plans, self._affordable) * TUNING.coarse_plans / columns
        self._tables: dict[tuple[int, ...], PlanTable] = {}
        self._coarse: defaultdict[PlanTable, list[Block]] = defaultdict(list)
        self._entries = 0

    def blocks(self, owner: int, groups: Mapping[Group, Routes]) -> list[Block]:
        exact = {group: routes.exact for group, routes in groups.items()}
        # Coarse routes keep all of an owner's messages together, but hide its room for guests. In
        # a pool, its room is worked out again at each new price.
        pooled = owner in self._pools.pool_of
        if _plans(exact) > (self._most if pooled else min(self._most, TUNING.many_plans)):
            coarse = {group: routes.coarse for group, routes in groups.items()}
            if owner >= 0 and _plans(coarse) <= self._most_coarse and len(coarse) <= _MOST_AXES:
                block = self._block(owner, coarse)
                effort = TUNING.pooled_price_effort if pooled else TUNING.own_price_effort
                if len(block.plans) * effort <= self._affordable:
                    self._coarse[block.table].append(block)
                    return [block]
        return [self._block(owner, part) for part in _split(exact, self._most)]

    def _block(self, owner: int, part: _Part) -> Block:
        self._deadline.check()
        key = tuple(map(id, part.values()))
        if key not in self._tables:
            places = [{route[0].place for route in routes} for routes in part.values()]
            table = PlanTable([*part.values()], self._messages.of([*part], places))
            self._entries += _plans(part) * (1 + len(table.at_home) + len(table.away_traffic))
            if self._entries > TUNING.most_table_entries:
                raise UnplannableError
            self._tables[key] = table
        return Block(self._presolved, self._pools, owner, [*part], self._tables[key])

    def add_own_rooms(self) -> None:
        for table, blocks in self._coarse.items():
            rooms = self._pools.capacities([block.owner for block in blocks])
            plans = max((block.plans for block in blocks), key=len)
            prices = OwnPrices(table, self._pools.resources, rooms, plans)
            for block, room in zip(blocks, rooms, strict=True):
                block.own_room = OwnRoom(prices, room, block.plans)


def _plans(part: _Part) -> int:
    return prod(map(len, part.values()))


def _split(routes: _Part, most: float) -> Iterator[_Part]:
    part: dict[Group, Sequence[Route]] = {}
    for group, choices in routes.items():
        if part and (len(part) == _MOST_AXES or _plans(part) * len(choices) > most):
            yield part
            part = {}
        part[group] = choices
    yield part
