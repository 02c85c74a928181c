"""The most that guests would pay for the room that an owner's own tasks leave on a small host."""

from math import gcd, prod

import numpy as np

from task_alloc.solvers.cp.arrays import Flags, Floats, Integers
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.programs.knapsack import add_item, lots
from task_alloc.solvers.cp.tuning import TUNING

# Of each entry of a table. Each is a sum of at most a few thousand prices in single precision.
ROUNDING_ERROR = 1e-4


def typical_needs(needs: Floats) -> Floats:
    """Return for each resource the mean need of the guests that have one."""
    typical: Floats = needs.sum(axis=0) / np.maximum(np.count_nonzero(needs, axis=0), 1)
    return typical


class SpareRoom:
    """An unbounded knapsack of guests, as a table with an axis for each scarce resource.

    Needs round down to whole cells, so whatever fits a host fits the table.
    """

    def __init__(self, needs: Floats, room: Floats, scarce: Flags) -> None:
        self._choose_cells(needs, room, scarce)
        loads = self._cells(needs)
        order = np.argsort(loads.sum(axis=1), kind="stable")  # small guests displace large ones
        self.guests: Integers = order[loads[order].any(axis=1)]  # those that take any room
        self._loads = loads[self.guests]
        self._offsets = self.index(needs[self.guests])
        fitting = (self._shape - 1) // np.maximum(self._loads, 1)
        self._most = fitting.min(axis=1, where=self._loads > 0, initial=2**31)
        self.worth = np.zeros(1, np.float32)  # the table, flat
        self._useful, self._prices = self.guests[:0], np.zeros(0)

    def _choose_cells(self, needs: Floats, room: Floats, scarce: Flags) -> None:
        typical, resolution = typical_needs(needs), float(TUNING.guest_resolution)
        factors = np.array([gcd(*map(int, each)) or 1 for each in needs.T], float)
        users = np.count_nonzero(needs, axis=0) / len(needs)
        while True:
            # A resource that few guests need, such as a GPU, gets few cells.
            cells = np.maximum(resolution * users, min(resolution, TUNING.least_guest_resolution))
            units = factors * np.maximum(np.round(typical / cells / factors), 1)
            self.axes = np.flatnonzero(scarce & (units <= room))
            self._units = units[self.axes]
            self._shape = self._cells(room) + 1
            if prod(self._shape.tolist()) <= TUNING.most_guest_cells:
                return
            resolution *= 0.95

    def _cells(self, amounts: Floats) -> Integers:
        return (amounts[..., self.axes] // self._units).astype(np.int64)

    def index(self, rooms: Floats) -> Integers:
        """Return where each row of amounts is in `worth`."""
        strides = [self._shape[axis + 1 :].prod() for axis in range(len(self._shape))]
        return self._cells(rooms) @ np.array(strides, np.int64)

    def price(self, prices: Floats, deadline: Deadline) -> Floats:
        """Fill in `worth`. Return the guests' prices, each raised to what its room would earn."""
        table = np.zeros(self._shape, np.float32)
        self.worth, useful = table.reshape(-1), []
        for guest, price in enumerate(prices.tolist()):
            if price > self.worth[self._offsets[guest]]:
                deadline.check()
                useful.append(guest)
                for lot in lots(self._most.item(guest)):
                    add_item(table, table, (lot * self._loads[guest]).tolist(), lot * price)
        self._useful = np.array(useful, np.int64)
        self._prices = prices[self._useful]
        return np.maximum(prices, self.worth[self._offsets])

    def best(self, indices: Integers) -> list[list[int]]:
        """Return for each of these rooms the entries of `guests` that together earn the most."""
        chosen: list[list[int]] = [[] for _ in indices]
        offsets, left = self._offsets[self._useful], indices.copy()
        while len(open_rooms := np.flatnonzero(self.worth[left])):
            earned = self.worth.take(left[open_rooms, None] - offsets, mode="clip") + self._prices
            rooms = np.unravel_index(left[open_rooms], self._shape.tolist())
            for room, loads in zip(rooms, self._loads[self._useful].T, strict=True):
                earned *= loads <= room[:, None]
            picks = earned.argmax(axis=1)
            left[open_rooms] -= offsets[picks]
            for at, guest in zip(open_rooms.tolist(), self._useful[picks].tolist(), strict=True):
                chosen[at].append(guest)
        return chosen
