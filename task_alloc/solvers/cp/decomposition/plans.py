"""Every whole plan for one owner's tasks: each group's variants, and at home or in which pool."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from task_alloc.model.problem import Pairing
from task_alloc.model.system import fits
from task_alloc.solvers.cp.arrays import Floats
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.decomposition.cuts import Cut
from task_alloc.solvers.cp.decomposition.pools import AT_HOME, NOWHERE, Pools
from task_alloc.solvers.cp.presolve import Group, PresolvedProblem

_MOST_OPTIONS = 1024  # of one group
_MOST_PLANS = 2**18  # of one block
_MOST_CELLS = 50_000_000  # over all tables, and again over all blocks

# What a plan uses: a place and a resource or a cut, or two places for the traffic between them.
Use = tuple[int, str | Cut | int]


class UnplannableError(Exception):
    """There are too many plans to list, or a group has none."""


class Option(NamedTuple):
    place: int
    variants: tuple[int, ...]


class PlanTable:
    """The plans of all owners whose groups have the same options: one option for each group."""

    def __init__(
        self,
        presolved: PresolvedProblem,
        groups: Sequence[Group],
        options: Sequence[Sequence[Option]],
        worth: Sequence[float],
    ) -> None:
        self.options = options
        self.shape = tuple(map(len, options))
        qos: list[list[int]] = []
        placed: list[list[float]] = []
        loads: defaultdict[Use, list[Floats]] = defaultdict(
            lambda: [np.zeros(size) for size in self.shape]
        )
        for axis, group in enumerate(groups):
            qos.append([0] * self.shape[axis])
            placing = sum(worth[presolved.placing_stage(index)] for index in group)
            placed.append([placing * (place != NOWHERE) for place, _ in options[axis]])
            for number, (place, variants) in enumerate(options[axis]):
                for variant in map(presolved.variant, group, variants):
                    qos[axis][number] += variant.qos
                    for resource, need in variant.needs.items():
                        loads[place, resource][axis][number] += need
        self.values = self.summed(
            [np.add(*each, dtype=float) for each in zip(qos, placed, strict=True)]
        )
        self.uses = {use: self.summed(amounts) for use, amounts in loads.items()}
        self._add_traffic(presolved, groups)

    def summed(self, by_option: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """Turn an amount for each group's options into their sum for each plan."""
        total = by_option[-1]
        for amounts in reversed(by_option[:-1]):
            total = np.add.outer(amounts, total).ravel()
        return total

    def chosen(self, plan: int) -> list[Option]:
        numbers = map(int, np.unravel_index(plan, self.shape))
        return [options[number] for options, number in zip(self.options, numbers, strict=True)]

    def _add_traffic(self, presolved: PresolvedProblem, groups: Sequence[Group]) -> None:
        """Count the messages within the block. Leaving out the others only relaxes the problem."""
        where = {
            i: (axis, rank) for axis, group in enumerate(groups) for rank, i in enumerate(group)
        }
        for flow in presolved.problem.flows:
            for sender in where if flow.pairing is Pairing.BY_OWNER else ():
                receiver = sender + flow.receivers.start - flow.senders.start
                if sender in flow.senders and receiver in where:
                    self._add_message(*where[sender], where[receiver][0], flow.sizes)

    def _add_message(self, source: int, rank: int, target: int, sizes: Sequence[int]) -> None:
        def along(axis: int, amounts: Sequence[int]) -> Floats:
            return np.array(amounts, float).reshape(-1, *[1] * (len(self.shape) - axis - 1))

        senders, receivers = self.options[source], self.options[target]
        places = sorted({place for place, _ in (*senders, *receivers)} - {NOWHERE})
        for ends in combinations(places, 2) if source != target else ():
            for near, far in (ends, ends[::-1]):
                sent = [sizes[variants[rank]] if at == near else 0 for at, variants in senders]
                heard = [int(at == far) for at, _ in receivers]
                if any(sent) and any(heard):
                    traffic = self.uses.setdefault(ends, np.zeros(len(self.values)))
                    traffic.reshape(self.shape)[...] += along(source, sent) * along(target, heard)


class Block:
    """Groups that choose one plan together, from those that break no limit on their own."""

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
        # The rows that each use loads.
        self.rows: dict[Use, list[int]] = {}
        for place, what in table.uses:
            if isinstance(what, str):
                self.rows[place, what] = pools.resource_rows(owner, place, what)
            elif isinstance(what, int):
                self.rows[place, what] = pools.traffic_rows(owner, place, what)
        self.plans: NDArray[Any] = np.arange(len(table.values))
        self.stays: NDArray[Any] | None = None  # for each plan, the restart costs that it may save

    def options_in(self, pools: Pools, pool: int, axis: int) -> tuple[list[int], Floats]:
        """Return the numbers of a group's options that are in the pool, and what each needs."""
        group, options = self.groups[axis], self.table.options[axis]
        numbers = [n for n, option in enumerate(options) if option.place == pool]
        return numbers, np.array([pools.need(pool, group, options[n].variants) for n in numbers])

    def add_cut(self, pools: Pools, pool: int, cut: Cut) -> None:
        if not any(place == pool for place, _ in self.rows):
            return
        self.rows[pool, cut] = [pools.cut_row(pool, cut)]
        if (pool, cut) in self.table.uses:
            return
        charges = [np.zeros(size) for size in self.table.shape]
        for axis, lowest in enumerate(charges):
            numbers, needs = self.options_in(pools, pool, axis)
            if numbers:
                lowest[numbers] = cut.charges(needs).min(axis=1)
        self.table.uses[pool, cut] = self.table.summed(charges)

    def narrow(self, presolved: PresolvedProblem, pools: Pools, priced: Mapping[int, int]) -> None:
        loads: dict[int, Floats] = {}
        for use, rows in self.rows.items():
            for row in rows:
                if row not in priced or use[0] == AT_HOME:
                    amounts = self.table.uses[use]
                    loads[row] = loads[row] + amounts if row in loads else amounts
        possible = np.ones(len(self.table.values), bool)
        for row, amounts in loads.items():
            possible &= amounts <= pools.limits[row] * (1 + 1e-12)
        self.plans = np.flatnonzero(possible).astype(np.int32)
        if not len(self.plans):
            raise UnplannableError
        running = presolved.problem.running
        if any(index in running for group in self.groups for index in group):
            stays = [
                self._stays(presolved, group, options, pools)
                for group, options in zip(self.groups, self.table.options, strict=True)
            ]
            self.stays = self.table.summed(stays)[self.plans]

    def _stays(
        self, presolved: PresolvedProblem, group: Group, options: Sequence[Option], pools: Pools
    ) -> NDArray[Any]:
        now = [
            each and (each[0], AT_HOME if each[1] == self.owner else pools.pool_of.get(each[1]))
            for each in map(presolved.problem.running.get, group)
        ]
        saved = [
            sum(
                presolved.problem.restart_costs[index]
                for index, variant, was in zip(group, variants, now, strict=False)
                if (variant, place) == was
            )
            for place, variants in options
        ]
        return np.array(saved, float)


def blocks_of(
    presolved: PresolvedProblem, pools: Pools, worth: Sequence[float], deadline: Deadline
) -> list[Block]:
    """`worth` is that of placing a task, by stage. If it is all zero, every task is placed."""
    by_owner: defaultdict[int, list[Group]] = defaultdict(list)
    for group in presolved.groups:
        # A group without an owner is a block of its own, under a number that no processor has.
        by_owner[-1 - group[0] if (owner := presolved.owner(group)) is None else owner].append(
            group
        )
    most = min(_MOST_PLANS, _MOST_CELLS // len(by_owner))
    catalogue = _Catalogue(presolved, pools, optional=any(worth))
    if any(worth) and any(
        prod(len(catalogue.options(group, owner)) for group in groups) > most
        for owner, groups in by_owner.items()
    ):
        # Where room is short, an owner's plans matter more as a whole than its heavier variants do.
        catalogue = _Catalogue(presolved, pools, optional=True, light=True)
    tables: dict[tuple[object, ...], PlanTable] = {}
    blocks, cells = [], 0
    for owner, groups in by_owner.items():
        deadline.check()
        for part in _split({group: catalogue.options(group, owner) for group in groups}, most):
            key = tuple(map(id, part.values()))
            if key not in tables:
                tables[key] = PlanTable(presolved, list(part), list(part.values()), worth)
                cells += 3 * len(tables[key].values) * (1 + len(tables[key].uses))
                if cells > _MOST_CELLS:
                    raise UnplannableError
            blocks.append(Block(presolved, pools, owner, list(part), tables[key]))
    return blocks


def _split(options: Mapping[Group, list[Option]], most: int) -> Iterator[dict[Group, list[Option]]]:
    part: dict[Group, list[Option]] = {}
    for group, choices in options.items():
        if part and (len(part) == 24 or prod(map(len, part.values())) * len(choices) > most):
            yield part
            part = {}
        part[group] = choices
    yield part


class _Catalogue:
    """Gives groups with the same options the same list."""

    def __init__(
        self, presolved: PresolvedProblem, pools: Pools, *, optional: bool, light: bool = False
    ) -> None:
        self._light = light
        self._presolved = presolved
        self._pools = pools
        self._optional = optional
        self._lists: dict[tuple[object, ...], list[Option]] = {}

    def options(self, group: Group, owner: int) -> list[Option]:
        presolved, instances = self._presolved, self._presolved.problem.instances
        if presolved.own_hosts(group) != ([owner] if owner >= 0 else []):
            raise UnplannableError  # it could be at home elsewhere too
        at_home = tuple(presolved.allowed(index, owner) if owner >= 0 else () for index in group)
        key = (presolved.shape(group), at_home)
        if key not in self._lists:
            places = {AT_HOME: at_home}
            for pool, hosts in enumerate(self._pools.members):
                places[pool] = tuple(
                    tuple(
                        number
                        for number, residence in enumerate(instances[index].residences)
                        if hosts[0] in residence.hosts
                        and fits(presolved.variant(index, number).needs, self._pools.largest[pool])
                    )
                    for index in group
                )
            if self._light:
                places = {
                    place: tuple(map(self._lightest, group, variants))
                    for place, variants in places.items()
                }
            count = sum(prod(map(len, variants)) for variants in places.values())
            if count > _MOST_OPTIONS or not (count or self._optional):
                raise UnplannableError
            self._lists[key] = [
                Option(place, chosen)
                for place, variants in places.items()
                for chosen in product(*variants)
            ] + [Option(NOWHERE, ())] * self._optional
        return self._lists[key]

    def _lightest(self, index: int, variants: Sequence[int]) -> tuple[int, ...]:
        needs = {number: self._presolved.variant(index, number).needs for number in variants}
        return tuple(
            number
            for number, own in needs.items()
            if not any(other != own and fits(other, own) for other in needs.values())
        )
