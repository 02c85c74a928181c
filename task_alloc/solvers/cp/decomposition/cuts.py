"""Limits that pooling hides: a GPU may hold only one task, and servers lack different things."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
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
    step: float = 0  # if set, every amount is rounded down to whole steps: a Chvatal-Gomory cut

    @cached_property
    def limit(self) -> int:
        return ceil(float(self._rounded((self.rates * self.capacity).sum(axis=0)).sum()))

    def charges(self, needs: Floats) -> Floats:
        """Return the lowest charge for each row of needs, among the members that could hold it."""
        charges = self._rounded(needs @ self.rates)
        lowest: Floats = np.where(_fitting(needs, self.capacity), charges, self.limit).min(axis=1)
        return lowest

    def _rounded(self, amounts: Floats) -> Floats:
        return amounts // self.step if self.step else amounts


def broken_cuts(
    demand: Mapping[tuple[float, ...], float], capacity: Floats, deadline: Deadline
) -> list[Cut]:
    """Find cuts that show why the members cannot share out so many groups with these needs."""
    needs, counts = np.array(list(demand)), np.array(list(demand.values()))
    cuts = [*_rounding_cuts(needs, counts, capacity), _rate_cut(needs, counts, capacity, deadline)]
    least = 1 + TUNING.worth_a_cut
    return [cut for cut in cuts if cut and cut.charges(needs) @ counts > least * cut.limit]


def _rounding_cuts(needs: Floats, counts: Floats, capacity: Floats) -> Iterator[Cut]:
    """For each resource, round to the need that leaves the most room unusable."""
    for resource, (wanted, room) in enumerate(zip(needs.T, capacity, strict=True)):
        steps = np.unique(wanted[wanted > 0])[: TUNING.most_cut_steps, None]
        if len(steps) and room.max() < 2**52:  # or else the division would not be exact
            excess = (wanted // steps) @ counts / np.maximum((room // steps).sum(axis=1), 1)
            rates = np.zeros(capacity.shape)
            rates[resource] = 1
            yield Cut(rates, capacity, steps.item(excess.argmax()))


def _rate_cut(needs: Floats, counts: Floats, capacity: Floats, deadline: Deadline) -> Cut | None:
    """Its rates are the prices of the linear program that overloads the members least."""
    if min(capacity.shape) < 2:
        return None
    units = np.maximum(capacity.max(axis=1), 1)
    shares = capacity / units[:, None]
    # Members with the same proportions act as one.
    proportions = np.round(TUNING.cut_resolution * shares / np.maximum(shares.max(axis=0), 1e-30))
    class_of = np.unique(proportions, axis=1, return_inverse=True)[1].ravel()
    classes = int(class_of.max()) + 1
    if len(needs) * classes > TUNING.most_cut_columns:
        return None
    limits = np.array([np.bincount(class_of, each) for each in shares])
    program = Master(limits.ravel().tolist(), counts.tolist(), equal=False)
    for kind, (need, fitting) in enumerate(zip(needs, _fitting(needs, capacity), strict=True)):
        deadline.check()
        used = [(row * classes, each) for row, each in enumerate((need / units).tolist())]
        for number in np.unique(class_of[fitting]).tolist() or range(classes):
            program.add(kind, Column(0.0, {first + number: share for first, share in used}))
    if not program.solve(deadline):
        return None
    rates = np.reshape(program.prices, limits.shape)[:, class_of] * (units.max() / units)[:, None]
    return Cut(rates, capacity)


def _fitting(needs: Floats, capacity: Floats) -> Flags:
    """Return which members could hold each row of needs."""
    fitting: Flags = np.all(needs[:, :, None] <= capacity, axis=1)
    return fitting
