"""Limits that pooling hides, as when some servers run out of memory and others out of CPU."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil

import numpy as np

from task_alloc.solvers.cp.arrays import Floats, fitting_members
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.programs.linear import Master

_MOST_COLUMNS = 20_000
_WORTH_A_CUT = 0.003  # the excess, as a share of the cut's limit


@dataclass(frozen=True, eq=False)
class Cut:
    """Each member of a pool charges for its resources at its own rates.

    Even if every group pays the lowest charge, together they pay no more than all capacity costs.
    """

    rates: Floats  # by resource and member, as is the capacity
    capacity: Floats

    @property
    def limit(self) -> int:
        return ceil(float((self.rates * self.capacity).sum()))

    def charges(self, needs: Floats) -> Floats:
        """Return what each member charges for each row of needs: all it can, if it is too small."""
        return np.where(fitting_members(needs, self.capacity), needs @ self.rates, self.limit)


def broken_cut(
    demand: Mapping[tuple[float, ...], float], capacity: Floats, deadline: Deadline
) -> Cut | None:
    """Find a cut that shows why the members cannot share out so many groups with these needs.

    Its rates are the prices of the linear program that overloads the members least.
    """
    resources, members = capacity.shape
    if min(resources, members) < 2 or not 0 < len(demand) * members <= _MOST_COLUMNS:
        return None
    units = np.maximum(capacity.max(axis=1), 1)
    needs, counts = np.array(list(demand)), list(demand.values())
    program = Master((capacity / units[:, None]).ravel().tolist(), counts, equal=False)
    for kind, (need, fitting) in enumerate(
        zip(needs, fitting_members(needs, capacity), strict=True)
    ):
        deadline.check()
        shares = [(row * members, each) for row, each in enumerate((need / units).tolist()) if each]
        for member in np.flatnonzero(fitting).tolist() or range(members):
            program.add(kind, 0.0, ((first + member, share) for first, share in shares))
    if not program.solve(deadline):
        return None
    rates = np.reshape(program.prices, capacity.shape) * (units.max() / units)[:, None]
    cut = Cut(rates, capacity)
    paid = cut.charges(needs).min(axis=1) @ counts
    return cut if paid > (1 + _WORTH_A_CUT) * cut.limit else None
