"""The QoS that an owner's groups give up to fit on it, where plans leave their variants open."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from task_alloc.solvers.cp.arrays import Floats, Integers
from task_alloc.solvers.cp.decomposition.plans import PlanTable
from task_alloc.solvers.cp.decomposition.pools import AT_HOME
from task_alloc.solvers.cp.tuning import TUNING

_CHUNK = 4096  # plans; at all prices they then stay in the processor's cache


class OwnPrices:
    """Any price for an owner's resources proves a loss. Each plan takes the best of a few.

    They are the prices that suit a sample of the owners' plans, from the lightest to the heaviest.
    """

    def __init__(
        self, table: PlanTable, resources: Sequence[str], rooms: Floats, plans: Integers
    ) -> None:
        self.table = table
        self._last: dict[object, tuple[Floats, Floats]] = {}
        homely = ([o.needs if o.place == AT_HOME else {} for o in each] for each in table.options)
        self.needs = [  # by group, option and resource
            np.array([[needs.get(name, 0) for name in resources] for needs in each], float)
            for each in homely
        ]
        count, loads = TUNING.own_prices, np.zeros(len(plans))
        rooms = np.maximum(np.resize(rooms, (count, len(resources))), 1)
        for name, room in zip(resources, rooms.mean(axis=0), strict=True):
            loads += table.at_home[name][plans] / room if name in table.at_home else 0
        order = np.argsort(loads)
        sample = order[loads[order].searchsorted(np.linspace(loads.min(), loads.max(), count))]
        self.prices = np.vstack([np.zeros(len(resources)), self._suited(plans[sample], rooms)])
        # By group, route and resource.
        self.least = [-table.best_by_route(n, -each.T).T for n, each in enumerate(self.needs)]

    def _suited(self, plans: Integers, rooms: Floats) -> Floats:
        """For each plan and room, raise the price of what is overloaded, and lower the others."""
        table = self.table
        open_qos = [
            np.where(table.route_of[axis] == routes[:, None], table.qos[axis], -np.inf)
            for axis, routes in enumerate(table.numbers(plans))
        ]
        prices = sum(map(np.ptp, table.qos)) / rooms / max(1, rooms.shape[1])
        for step in np.geomspace(*TUNING.own_price_steps):
            loads = np.zeros(rooms.shape)
            for qos, needs in zip(open_qos, self.needs, strict=True):
                loads += needs[(qos - prices @ needs.T).argmax(axis=1)]
            prices *= np.exp(step * np.clip(5 * (loads / rooms - 1), -1, 1))
        return np.asarray(prices)

    def halves(self, qos: Sequence[Floats], rates: Floats) -> tuple[Floats, Floats]:
        """Return what the first and the last groups lose by price, for each of their plans."""
        key = (id(qos), rates.tobytes())
        if key not in self._last:
            best, prices = self.table.best_by_route, np.maximum(self.prices, rates)
            lost = [
                best(axis, qos[axis]) - best(axis, qos[axis] - prices @ needs.T) - least @ rates
                for axis, (needs, least) in enumerate(zip(self.needs, self.least, strict=True))
            ]
            none, half = np.zeros((len(prices), 1)), len(lost) // 2
            first, last = (reduce(_outer_sums, each, none) for each in (lost[:half], lost[half:]))
            self._last = {key: (first, last)}
        return self._last[key]


class OwnRoom:
    """One owner's. *Rates* are what its resources cost anyway, as part of a pool."""

    def __init__(self, prices: OwnPrices, room: Floats, plans: Integers) -> None:
        self._own, self._room, self._plans = prices, room, plans
        self._key: object = None

    def shortfalls(self, qos: Sequence[Floats], rates: Floats) -> Floats:
        """Return the least that each plan loses against its best QoS at its least needs."""
        if (key := (id(qos), rates.tobytes())) != self._key:
            first, last = self._own.halves(qos, rates)
            first = first - (np.maximum(self._own.prices - rates, 0) @ self._room)[:, None]
            high, low = np.divmod(self._plans.astype(np.int64), last.shape[1])
            chunks = (slice(at, at + _CHUNK) for at in range(0, len(high), _CHUNK))
            lost = (
                first.take(high[each], axis=1) + last.take(low[each], axis=1) for each in chunks
            )
            self._shortfalls = np.concatenate([each.max(axis=0) for each in lost])
            self._key = key
        return self._shortfalls

    def trace(self, qos: Sequence[Floats], rates: Floats, plan: int) -> tuple[list[int], Floats]:
        """Return the options behind a plan's shortfall, and their loads beyond its least needs."""
        own, prices = self._own, np.maximum(self._own.prices, rates)
        first, last = own.halves(qos, rates)
        high, low = divmod(plan, last.shape[1])
        price = prices[(first[:, high] + last[:, low] - (prices - rates) @ self._room).argmax()]
        options, loads, least = [], np.zeros(len(price)), np.zeros(len(price))
        for axis, route in enumerate(own.table.numbers(plan)):
            start, end = own.table.spans[axis][route]
            options.append(start + int((qos[axis] - own.needs[axis] @ price)[start:end].argmax()))
            loads += own.needs[axis][options[-1]]
            least += own.least[axis][route]
        return options, np.where(price > rates, self._room, loads) - least


def _outer_sums(one: Floats, other: Floats) -> Floats:
    return (one[:, :, None] + other[:, None, :]).reshape(len(one), -1)
