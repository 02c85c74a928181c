"""What a plan's guests earn, each in the variants and the section that suit the whole plan best."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, reduce
from itertools import permutations
from math import inf
from typing import NamedTuple

import numpy as np

from task_alloc.solvers.cp.arrays import Floats
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.decomposition.blocks import Block
from task_alloc.solvers.cp.decomposition.plans import PlanTable, summed
from task_alloc.solvers.cp.decomposition.pools import AT_HOME, Pools
from task_alloc.solvers.cp.decomposition.routes import Option
from task_alloc.solvers.cp.decomposition.sections import Section

# Pairs of a section and a row that the way from an owner to it loads, but not the way to its pool.
Detours = tuple[tuple[int, int], ...]


class Plan(NamedTuple):
    number: int
    options: list[Option]  # by group, as are the sections
    sections: list[int]  # or AT_HOME
    qos: float
    loads: dict[int, float]  # by row, away from home


class Guests:
    """Its arrays give a section by its *rank* among those of its pool."""

    def __init__(self, pools: Pools, sections: Sequence[Section], tables: set[PlanTable]) -> None:
        self._pools, self._sections = pools, sections
        self._of_pool: list[list[int]] = [[] for _ in pools.members]
        self._ranks = []
        for number, section in enumerate(sections):
            self._ranks.append(len(self._of_pool[section.pool]))
            self._of_pool[section.pool].append(number)
        self._between_places = {
            ends: pools.traffic_rows(AT_HOME, *ends)
            for ends in sorted({ends for table in tables for ends in table.away_traffic})
        }
        self._between_sections = {
            (one, other): pools.traffic_rows(AT_HOME, sections[one].place, sections[other].place)
            for numbers in (self._of_pool if any(table.forest for table in tables) else ())
            for one, other in permutations(numbers, 2)
        }

    def rows(self) -> Iterator[int]:
        """Yield the rows that guests load, apart from those of detours."""
        for rows in (*self._between_places.values(), *self._between_sections.values()):
            yield from rows
        for section in self._sections:
            yield from filter(self._pools.limits.__getitem__, section.rows)
            yield from section.guest_rows.values()

    def detours(self, block: Block) -> Detours:
        return tuple(
            (number, row)
            for number, section in enumerate(self._sections)
            if section.place != section.pool and section.pool in block.table.at_home
            for row in self._pools.traffic_rows(block.owner, AT_HOME, section.place)
            if not self._pools.is_personal(row) and (section.pool, row) not in block.rows
        )

    def set_prices(self, prices: Floats, deadline: Deadline) -> None:
        """Take a price for each row. Those of guests are raised where no host would earn more."""
        self._prices, self._tolls = prices, cache(self._detour_prices)
        depth = max(self._ranks, default=0) + 1
        self._costs = np.full((depth, len(self._pools.guest_kinds)), inf)  # by rank and kind
        for rank, section in zip(self._ranks, self._sections, strict=True):
            self._costs[rank, section.kinds] = section.needs @ prices[section.rows]
            if section.spare_room:
                rows = list(section.guest_rows.values())
                prices[rows] = section.spare_room.price(prices[rows], deadline)
                self._costs[rank, list(section.guest_rows)] += prices[rows]
        # What no section holds costs nothing, like staying at home: that only relaxes the problem.
        self._costs[0, np.isinf(self._costs).all(axis=0)] = 0
        self.cheapest = self._costs.min(axis=0)
        # The price of traffic, by two ranks and their pool. The last pool is AT_HOME.
        self._crossings = np.zeros((depth, depth, len(self._of_pool) + 1))
        for (one, other), rows in self._between_sections.items():
            at = self._ranks[one], self._ranks[other], self._sections[one].pool
            self._crossings[at] = prices[rows].sum()

    def _detour_prices(self, detours: Detours) -> Floats | None:
        """Return them by rank and pool, or None if traffic has no bearing on the sections."""
        tolls = np.zeros(self._crossings.shape[1:])
        for number, row in detours:
            tolls[self._ranks[number], self._sections[number].pool] += self._prices[row]
        return tolls if tolls.any() or self._crossings.any() else None

    def profits(self, table: PlanTable, detours: Detours, qos: Sequence[Floats]) -> Floats:
        """Return each plan's QoS, less what it pays away from home."""
        tolls = self._tolls(detours)
        costs = self.cheapest if tolls is None else self._costs
        gains = [
            table.best_by_route(axis, qos[axis] - costs.take(kinds, axis=-1))
            for axis, kinds in enumerate(table.guest_kinds)
        ]
        profits = summed(gains) if tolls is None else self._after_tolls(table, gains, tolls)
        for ends, traffic in table.away_traffic.items():
            if price := self._prices[self._between_places[ends]].sum():
                profits -= price * traffic
        return profits

    def _after_tolls(self, table: PlanTable, by_route: Sequence[Floats], tolls: Floats) -> Floats:
        """Choose the sections by dynamic programming over the forest of messages."""
        gains = {
            axis: table.along(axis, by_route[axis])
            - table.along(axis, tolls[:, table.places[axis]]) * traffic
            for axis, traffic in enumerate(table.guest_traffic)
        }
        for child, parent, traffic in table.forest:
            crossings = table.along(child, self._crossings[..., table.places[child]]) * traffic
            by_rank = map(np.subtract, gains.pop(child), crossings)
            gains[parent] = gains[parent] + reduce(np.maximum, by_rank)
        return sum((each.max(axis=0) for each in gains.values()), np.zeros(table.shape)).ravel()

    def plan(self, table: PlanTable, detours: Detours, qos: Sequence[Floats], number: int) -> Plan:
        """Repeat for one plan what `profits` does for all, and trace its choices back."""
        routes = list(map(int, table.numbers(number)))
        spans = [slice(*table.spans[axis][route]) for axis, route in enumerate(routes)]
        gains = [
            qos[axis][span] - self._costs[:, table.guest_kinds[axis][span]]
            for axis, span in enumerate(spans)
        ]
        ranks = self._best_ranks(table, detours, routes, [each.max(axis=1) for each in gains])
        options, sections, total = [], [], 0.0
        loads: defaultdict[int, float] = defaultdict(float)
        for axis, (span, rank) in enumerate(zip(spans, ranks, strict=True)):
            best = span.start + int(gains[axis][rank].argmax())
            total += qos[axis].item(best)
            if (option := table.options[axis][best]).place == AT_HOME:
                options.append(table.options[axis][span.start])  # see Subproblems.options
                sections.append(AT_HOME)
                continue
            options.append(option)
            sections.append(self._of_pool[option.place][rank])
            section = self._sections[sections[-1]]
            for name, row in zip(self._pools.resources, section.rows, strict=True):
                loads[row] += option.needs.get(name, 0)
            if option.guest_kind in section.guest_rows:
                loads[section.guest_rows[option.guest_kind]] += 1
            for row in (row for to, row in detours if to == sections[-1]):
                loads[row] += _entry(table.guest_traffic[axis], routes)
        for child, parent, traffic in table.forest:
            for row in self._between_sections.get((sections[child], sections[parent]), ()):
                loads[row] += _entry(traffic, routes)
        for ends, traffic in table.away_traffic.items():
            for row in self._between_places[ends]:
                loads[row] += traffic.item(number)
        return Plan(number, options, sections, total, loads)

    def _best_ranks(
        self, table: PlanTable, detours: Detours, routes: Sequence[int], gains: list[Floats]
    ) -> list[int]:
        follows = []
        if (tolls := self._tolls(detours)) is not None:
            places = list(map(np.ndarray.item, table.places, routes))
            for axis, place in enumerate(places):
                gains[axis] -= tolls[:, place] * _entry(table.guest_traffic[axis], routes)
            for child, parent, traffic in table.forest:
                both = gains[child] - self._crossings[..., places[child]] * _entry(traffic, routes)
                gains[parent] += both.max(axis=1)
                follows.append((child, parent, both.argmax(axis=1)))
        ranks = [int(each.argmax()) for each in gains]
        for child, parent, by_rank in reversed(follows):
            ranks[child] = by_rank.item(ranks[parent])
        return ranks


def _entry(broadcast: Floats, routes: Sequence[int]) -> float:
    return broadcast.item(*map(int.__mod__, routes, broadcast.shape))
