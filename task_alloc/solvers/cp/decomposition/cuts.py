"""Limits that pooling hides, as when some servers run out of memory and others out of CPU."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil

import numpy as np

from task_alloc.solvers.cp.arrays import Flags, Floats
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.programs.linear import Column, Master
from task_alloc.solvers.cp.tuning import TUNING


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
        return np.where(_fitting(needs, self.capacity), needs @ self.rates, self.limit)


def broken_cut(
    demand: Mapping[tuple[float, ...], float], capacity: Floats, deadline: Deadline
) -> Cut | None:
    """Find a cut that shows why the members cannot share out so many groups with these needs.

    Its rates are the prices of the linear program that overloads the members least.
    """
    if min(capacity.shape) < 2:
        return None
    units = np.maximum(capacity.max(axis=1), 1)
    shares = capacity / units[:, None]
    # Members with the same proportions act as one.
    proportions = np.round(TUNING.cut_resolution * shares / np.maximum(shares.max(axis=0), 1e-30))
    class_of = np.unique(proportions, axis=1, return_inverse=True)[1].ravel()
    classes = int(class_of.max()) + 1
    if len(demand) * classes > TUNING.most_cut_columns:
        return None
    limits = np.array([np.bincount(class_of, each) for each in shares])
    needs, counts = np.array(list(demand)), list(demand.values())
    program = Master(limits.ravel().tolist(), counts, equal=False)
    for kind, (need, fitting) in enumerate(zip(needs, _fitting(needs, capacity), strict=True)):
        deadline.check()
        used = [(row * classes, each) for row, each in enumerate((need / units).tolist())]
        for number in np.unique(class_of[fitting]).tolist() or range(classes):
            program.add(kind, Column(0.0, {first + number: share for first, share in used}))
    if not program.solve(deadline):
        return None
    rates = np.reshape(program.prices, limits.shape)[:, class_of] * (units.max() / units)[:, None]
    cut = Cut(rates, capacity)
    paid = cut.charges(needs).min(axis=1) @ counts
    return cut if paid > (1 + TUNING.worth_a_cut) * cut.limit else None


def _fitting(needs: Floats, capacity: Floats) -> Flags:
    """Return which members could hold each row of needs."""
    fitting: Flags = np.all(needs[:, :, None] <= capacity, axis=1)
    return fitting
