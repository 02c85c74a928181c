"""The ways to fill one processor: the most profitable at given prices, and all that come close."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from task_alloc.solvers.cp.arrays import Floats, Integers
from task_alloc.solvers.cp.counting.symmetry import Bin, Item, Items, Packed, SymmetryClasses
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.programs.knapsack import add_item, lots
from task_alloc.solvers.cp.tuning import TUNING


class _Step(NamedTuple):
    """Take one of the items, some number of times."""

    items: Items
    least: int
    most: int
    residents: int | None


@dataclass(frozen=True)
class Packings:
    """For each way to count the kinds, only the packing that ranks highest."""

    gains: Integers  # by packing and stage
    complete: bool  # False if there were too many to list
    _trail: Sequence[tuple[Integers, Integers, Sequence[Packed]]]

    def contents(self, packing: int) -> list[Packed]:
        takes = []
        for parents, picks, choices in reversed(self._trail):
            takes.append(choices[picks[packing]])
            packing = parents[packing]
        return [take for take in takes if take.number]


class Knapsacks:
    """One table for each step of each bin: the most profit from that step on, by the room left."""

    def __init__(self, classes: SymmetryClasses) -> None:
        self._demand = [len(groups) for groups in classes.kinds]
        self._stages = classes.presolved.stages
        self.bins = list(classes.bins)
        largest = max(each.capacity for each in self.bins)
        self._unit = classes.unit * (largest // classes.unit // TUNING.most_cells + 1)
        # Bins with the same open items share the tables for those.
        rooms: dict[Items, int] = {}
        for each in self.bins:
            rooms[each.items] = max(each.capacity, rooms.get(each.items, 0))
        self._open = [(room, self._open_steps(items, room)) for items, room in rooms.items()]
        self._open_of = [list(rooms).index(each.items) for each in self.bins]
        self._own = [list(_resident_steps(each)) for each in self.bins]
        self._profits: Mapping[Item, float] = {}
        self._tables: list[list[Floats]] = []
        self._choices: dict[_Step, tuple[list[Packed], Integers]] = {}

    def _open_steps(self, items: Items, room: int) -> list[_Step]:
        steps = []
        for item in sorted(items, key=lambda item: -item.load):
            demand = self._demand[item.kind]
            if most := min(demand, room // item.load) if item.load else demand:
                steps.append(_Step((item,), 0, most, None))
        return steps

    def _steps(self, number: int) -> list[_Step]:
        return self._own[number] + self._open[self._open_of[number]][1]

    def price(self, profits: Mapping[Item, float]) -> list[float]:
        """Return the most profit in each bin."""
        self._profits = profits
        shared = [
            self._tabulate(steps, [np.zeros(room // self._unit + 1)]) for room, steps in self._open
        ]
        self._tables = [
            self._tabulate(own, shared[which])
            for own, which in zip(self._own, self._open_of, strict=True)
        ]
        return [
            float(tables[0][each.capacity // self._unit])
            for each, tables in zip(self.bins, self._tables, strict=True)
        ]

    def _tabulate(self, steps: Sequence[_Step], later: list[Floats]) -> list[Floats]:
        tables, table = [], later[0]
        for items, least, most, _ in reversed(steps):
            for lot in [most] if least else lots(most):
                loads = ((i.load // self._unit * lot, self._profits[i] * lot) for i in items)
                table = _with_one_of(table, loads, required=bool(least))
            tables.append(table)
        return tables[::-1] + later

    def best(self, number: int) -> list[Packed]:
        """Return a most profitable packing of a bin. Where loads were rounded, it may not fit."""
        room, tables = self.bins[number].capacity // self._unit, self._tables[number]
        takes = []
        for step, here, after in zip(self._steps(number), tables, tables[1:], strict=False):
            if not step.least and (here is after or here[room] == after[room]):
                continue
            _, left, take = max(
                (
                    after.item(left) + self._profits[item] * count,
                    left,
                    Packed(item, count, None),
                )
                for item in step.items
                for count in range(1, step.most + 1)
                if count >= step.least and (left := room - item.load // self._unit * count) >= 0
            )
            takes.append(take)
            room = left
        return takes

    def near_best(self, number: int, slack: float, deadline: Deadline) -> Packings:
        """Return the packings of a bin whose profit is within `slack` of the most."""
        capacity, tables, kinds = (
            self.bins[number].capacity,
            self._tables[number],
            len(self._demand),
        )
        most = tables[0][capacity // self._unit]
        # Each row has the count of each kind, the load, and the gain in each stage.
        rows, profits = np.zeros((1, kinds + 1 + self._stages), np.int64), np.zeros(1)
        trail, complete = [], True
        limit = -(-TUNING.most_packings // max(len(self.bins), 4))
        for step, after in zip(self._steps(number), tables[1:], strict=True):
            deadline.check()
            takes, added = self._choices_of(step)
            kind = step.items[0].kind
            room = (capacity - rows[:, kinds, None]) - added[:, kinds]
            total = profits[:, None] + [self._profits[take.item] * take.number for take in takes]
            hope = total + after[np.maximum(room, 0) // self._unit]
            parents, picks = np.nonzero(
                (hope >= most - slack)
                & (room >= 0)
                & (rows[:, kind, None] + added[:, kind] <= self._demand[kind])
            )
            if len(parents) > limit:
                kept = np.argsort(-hope[parents, picks])[:limit]
                parents, picks, complete = parents[kept], picks[kept], False
            rows = rows[parents] + added[picks]
            profits = total[parents, picks]
            trail.append((parents, picks, takes))
        # Of the rows with the same counts, the one that ranks highest.
        order = np.lexsort((*-rows[:, :kinds:-1].T, *rows[:, :kinds].T))
        kept = order[np.diff(rows[order, :kinds], axis=0, prepend=-1).any(axis=1)]
        if trail:
            trail[-1] = (parents[kept], picks[kept], takes)
        return Packings(rows[kept, kinds + 1 :], complete, trail)

    def _choices_of(self, step: _Step) -> tuple[list[Packed], Integers]:
        if step not in self._choices:
            takes = [] if step.least else [Packed(step.items[0], 0, None)]
            takes += [
                Packed(item, number, step.residents)
                for item in step.items
                for number in range(max(step.least, 1), step.most + 1)
            ]
            kinds = len(self._demand)
            added = np.zeros((len(takes), kinds + 1 + self._stages), np.int64)
            added[:, step.items[0].kind] = 1
            added[:, kinds:] = [(take.item.load, *take.item.gain) for take in takes]
            added *= np.array([take.number for take in takes])[:, None]
            self._choices[step] = takes, added
        return self._choices[step]


def _with_one_of(before: Floats, items: Iterable[tuple[int, float]], *, required: bool) -> Floats:
    """Add a choice among items, each a load and a profit. If none helps, return `before` itself."""
    table, cells = before, len(before)
    for load, profit in items:
        if required or profit > 0:
            if table is before:
                table = np.full(cells, -np.inf) if required else before.copy()
            add_item(table, before, (load,), profit)
    return table


def _resident_steps(of_bin: Bin) -> Iterator[_Step]:
    for which, (items, number, required) in enumerate(of_bin.residents):
        if len(items) == 1:
            yield _Step(items, number * required, number, which)
        else:
            yield from [_Step(items, int(required), 1, which)] * number
