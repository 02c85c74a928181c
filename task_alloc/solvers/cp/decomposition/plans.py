"""Every whole plan for one owner's tasks: each group's variants, and at home or in which pool."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
from task_alloc.solvers.cp.decomposition.pools import AT_HOME, Pools
from task_alloc.solvers.cp.presolve import Group, PresolvedProblem
from task_alloc.solvers.cp.tuning import TUNING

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
    ) -> None:
        self.options = options
        self.shape = tuple(map(len, options))
        qos: list[list[int]] = []
        loads: defaultdict[Use, list[Floats]] = defaultdict(
            lambda: [np.zeros(size) for size in self.shape]
        )
        for axis, group in enumerate(groups):
            qos.append([0] * self.shape[axis])
            for number, (place, variants) in enumerate(options[axis]):
                for variant in map(presolved.variant, group, variants):
                    qos[axis][number] += variant.qos
                    for resource, need in variant.needs.items():
                        loads[place, resource][axis][number] += need
        self.values = self.summed([np.array(each, float) for each in qos])
        self.uses = {use: self.summed(amounts) for use, amounts in loads.items()}
        if len(groups) > 1:
            self._add_traffic(presolved, groups)

    def summed(self, by_option: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """Turn an amount for each group's options into their sum for each plan."""
        total = by_option[-1]
        for amounts in reversed(by_option[:-1]):
            total = np.add.outer(amounts, total).ravel()
        return total

    def profits(self, uses: Iterable[tuple[Use, int]], prices: Mapping[int, float]) -> Floats:
        """Return what each plan earns, if each of these uses pays the price of its row."""
        rates: defaultdict[Use, float] = defaultdict(float)
        for use, row in uses:
            rates[use] += prices[row]
        profits: Floats = self.values.copy()
        for use, rate in rates.items():
            if rate:
                profits -= rate * self.uses[use]
        return profits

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
        places = sorted({place for place, _ in (*senders, *receivers)})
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
        self.plans: NDArray[Any] = np.arange(0)  # see `narrow`
        # For each group and option, the restart costs that it may save; empty if nothing runs.
        self.saved: list[Floats] = []
        if any(index in presolved.problem.running for group in groups for index in group):
            self.saved = [
                self._saved(presolved, group, options, pools)
                for group, options in zip(groups, table.options, strict=True)
            ]

    def value(self, plan: int) -> float:
        numbers = np.unravel_index(plan, self.table.shape) if self.saved else ()
        saved = (each[number] for each, number in zip(self.saved, numbers, strict=True))
        return float(self.table.values[plan] + sum(saved))

    def add_cut(self, pools: Pools, pool: int, cut: Cut) -> None:
        for place in {place for place, _ in self.rows}:
            if pools.pool_at(place, self.owner) != pool:
                continue
            self.rows[place, cut] = [pools.cut_row(pool, cut)]
            if (place, cut) not in self.table.uses:
                charges = []
                for group, options in zip(self.groups, self.table.options, strict=True):
                    needs = np.array([pools.need(pool, group, each.variants) for each in options])
                    charges.append(cut.charges(needs) * [each.place == place for each in options])
                self.table.uses[place, cut] = self.table.summed(charges)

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
        self.plans = np.flatnonzero(possible).astype(np.min_scalar_type(len(possible)))
        if not len(self.plans):
            raise UnplannableError

    def _saved(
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


def blocks_of(presolved: PresolvedProblem, pools: Pools, deadline: Deadline) -> list[Block]:
    catalogue = _Catalogue(presolved, pools)
    by_owner: defaultdict[int, dict[Group, list[Option]]] = defaultdict(dict)
    for whole in presolved.groups:
        deadline.check()
        for group, options in catalogue.parts(whole):
            # A group without an owner is a block of its own, under a number that no processor has.
            owner = presolved.owner(group)
            by_owner[-1 - group[0] if owner is None else owner][group] = options
    affordable = min(TUNING.plans_per_second * deadline.remaining(), TUNING.most_block_plans)
    most = min(TUNING.most_plans, int(affordable) // len(by_owner))
    tables: dict[tuple[object, ...], PlanTable] = {}
    blocks, entries = [], 0
    for owner, groups in by_owner.items():
        for part in _split(groups, most, len(pools.members)):
            deadline.check()
            key = tuple(map(id, part.values()))
            if key not in tables:
                tables[key] = PlanTable(presolved, list(part), list(part.values()))
                entries += len(tables[key].values) * (1 + len(tables[key].uses))
                if entries > TUNING.most_table_entries:
                    raise UnplannableError
            blocks.append(Block(presolved, pools, owner, list(part), tables[key]))
    return blocks


def _split(
    options: Mapping[Group, list[Option]], most: int, pools: int
) -> Iterator[dict[Group, list[Option]]]:
    """Split an owner's groups into blocks. A table has a column for each two places."""
    most //= max(1, pools * pools // 2)
    part: dict[Group, list[Option]] = {}
    for group, choices in options.items():
        if part and (len(part) == 24 or prod(map(len, part.values())) * len(choices) > most):
            yield part
            part = {}
        part[group] = choices
    yield part


class _Catalogue:
    """Gives groups with the same options the same list."""

    def __init__(self, presolved: PresolvedProblem, pools: Pools) -> None:
        self._presolved = presolved
        self._pools = pools
        self._lists: dict[tuple[object, ...], list[Option] | None] = {}

    def parts(self, group: Group) -> Iterator[tuple[Group, list[Option]]]:
        """Untie a group that has several owners or too many options: that only relaxes it."""
        owners = {self._presolved.problem.instances[index].owner for index in group}
        if len(owners) == 1 and (options := self._options(group)):
            yield group, options
        elif len(group) > 1:
            for index in group:
                yield from self.parts((index,))
        else:
            raise UnplannableError

    def _options(self, group: Group) -> list[Option] | None:
        presolved, instances = self._presolved, self._presolved.problem.instances
        owner = presolved.owner(group)
        at_home = tuple(() if owner is None else presolved.allowed(index, owner) for index in group)
        key = (presolved.shape(group), at_home)
        if key not in self._lists:
            places = {AT_HOME: at_home}
            for pool, hosts in enumerate(self._pools.members):
                places[pool] = tuple(
                    tuple(
                        number
                        for number, residence in enumerate(instances[index].residences)
                        if not residence.hosts.isdisjoint(hosts)
                        and fits(presolved.variant(index, number).needs, self._pools.largest[pool])
                    )
                    for index in group
                )
            self._lists[key] = None
            if sum(prod(map(len, each)) for each in places.values()) <= TUNING.most_options:
                self._lists[key] = [
                    Option(place, chosen)
                    for place, variants in places.items()
                    for chosen in product(*variants)
                ]
        return self._lists[key]
