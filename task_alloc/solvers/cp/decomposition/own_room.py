"""The QoS that an owner's groups give up to fit on it, where plans leave their variants open."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from task_alloc.solvers.cp.arrays import Floats, Integers
from task_alloc.solvers.cp.decomposition.plans import PlanTable
from task_alloc.solvers.cp.decomposition.pools import AT_HOME
from task_alloc.solvers.cp.tuning import TUNING

_CHUNK = 4096  # plans; at all prices they then stay in the processor's cache


class OwnRoom:
    """Any price for an owner's resources proves such a loss. Each plan takes the best of a few.

    They are the prices that suit a sample of the owners' plans, from the lightest to the heaviest.
    """

    def __init__(
        self, table: PlanTable, resources: Sequence[str], rooms: Floats, plans: Integers
    ) -> None:
        self._table = table
        homely = ([o.needs if o.place == AT_HOME else {} for o in each] for each in table.options)
        self._needs = [  # by group, option and resource
            np.array([[needs.get(name, 0) for name in resources] for needs in each], float)
            for each in homely
        ]
        count, loads = TUNING.own_prices, np.zeros(len(plans))
        rooms = np.maximum(np.resize(rooms, (count, len(resources))), 1)
        for name, room in zip(resources, rooms.mean(axis=0), strict=True):
            loads += table.at_home[name][plans] / room if name in table.at_home else 0
        order = np.argsort(loads)
        sample = order[loads[order].searchsorted(np.linspace(loads.min(), loads.max(), count))]
        self._prices = self._suited(plans[sample], rooms)
        self._plain = self._halves(table.qos)

    def _suited(self, plans: Integers, rooms: Floats) -> Floats:
        """For each plan and room, raise the price of what is overloaded, and lower the others."""
        table = self._table
        open_qos = [
            np.where(table.route_of[axis] == routes[:, None], table.qos[axis], -np.inf)
            for axis, routes in enumerate(table.numbers(plans))
        ]
        prices = sum(map(np.ptp, table.qos)) / rooms / max(1, rooms.shape[1])
        for step in np.geomspace(*TUNING.own_price_steps):
            loads = np.zeros(rooms.shape)
            for qos, needs in zip(open_qos, self._needs, strict=True):
                loads += needs[(qos - prices @ needs.T).argmax(axis=1)]
            prices *= np.exp(step * np.clip(5 * (loads / rooms - 1), -1, 1))
        return np.asarray(prices)

    def _halves(self, qos: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Return what the first and the last groups lose by price, for each of their plans."""
        best = self._table.best_by_route
        lost = [
            best(axis, qos[axis]) - best(axis, qos[axis] - self._prices @ needs.T)
            for axis, needs in enumerate(self._needs)
        ]
        none, half = np.zeros((len(self._prices), 1)), len(lost) // 2
        return reduce(_outer_sums, lost[:half], none), reduce(_outer_sums, lost[half:], none)

    def shortfalls(self, plans: Integers, room: Floats, qos: Sequence[Floats] = ()) -> Floats:
        """Return the least that each plan loses against its best variants."""
        first, last = self._halves(qos) if qos else self._plain
        first = first - (self._prices @ room)[:, None]
        high, low = np.divmod(plans.astype(np.int64), last.shape[1])
        chunks = (slice(at, at + _CHUNK) for at in range(0, len(plans), _CHUNK))
        lost = (first.take(high[each], axis=1) + last.take(low[each], axis=1) for each in chunks)
        return np.concatenate([each.max(axis=0, initial=0) for each in lost])


def _outer_sums(one: Floats, other: Floats) -> Floats:
    return (one[:, :, None] + other[:, None, :]).reshape(len(one), -1)
