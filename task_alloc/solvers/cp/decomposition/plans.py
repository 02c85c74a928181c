"""Every whole plan for one owner's groups: a route for each."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import ArrayLike

from task_alloc.solvers.cp.arrays import Floats, Integers
from task_alloc.solvers.cp.decomposition.messages import Traffic
from task_alloc.solvers.cp.decomposition.pools import AT_HOME
from task_alloc.solvers.cp.decomposition.routes import Route

# What a plan loads at home: a resource, or the way to another place.
HomeUse = str | int


class PlanTable:
    """The plans of all owners whose groups have the same routes. It has an axis for each group."""

    def __init__(self, routes: Sequence[Sequence[Route]], messages: Iterable[Traffic]) -> None:
        self.routes = routes
        self.shape = tuple(map(len, routes))
        self.places = [np.array([route[0].place for route in each]) for each in routes]
        # These are by group and option.
        self.options = [[option for route in each for option in route] for each in routes]
        self.guest_kinds = [np.array([o.guest_kind for o in each]) for each in self.options]
        self.qos = [np.array([o.qos for o in each], float) for each in self.options]
        self.route_of = [np.repeat(range(len(each)), [*map(len, each)]) for each in routes]
        self.spans = [list(pairwise(accumulate(map(len, each), initial=0))) for each in routes]
        self._firsts = [np.array([start for start, _ in each]) for each in self.spans]
        self.at_home: dict[HomeUse, Floats] = {}  # by plan, the least that its routes allow
        homely = [[route * (route[0].place == AT_HOME) for route in each] for each in routes]
        for name in sorted({n for each in homely for r in each for o in r for n in o.needs}):
            self.at_home[name] = summed(
                [
                    [min((o.needs.get(name, 0) for o in route), default=0) for route in each]
                    for each in homely
                ]
            )
        self._add_traffic(messages)
        self._heaviest: dict[int, Floats] = {}

    def _add_traffic(self, messages: Iterable[Traffic]) -> None:
        # Traffic that depends on few groups has only their axes, to broadcast over all plans.
        none = np.zeros([1] * len(self.shape))
        self.guest_traffic = [none] * len(self.shape)  # of each group while away, with its home
        apart: defaultdict[tuple[int, int], Floats] = defaultdict(lambda: np.zeros(self.shape))
        together: dict[tuple[int, int], Floats] = {}  # of two groups in one pool
        for group, member, by_variant, near, far, peer in messages:
            firsts = (route[0] for route in self.routes[group])
            sent = [by_variant[each.variants[member]] * (each.place == near) for each in firsts]
            if not any(sent):
                continue
            sizes = self.along(group, sent)
            if peer is not None:
                sizes = sizes * self.along(peer, self.places[peer] == far)
                if near == far:
                    axes = min(group, peer), max(group, peer)
                    together[axes] = together.get(axes, none) + sizes
                    continue
            apart[min(near, far), max(near, far)] += sizes
            guest = group if far == AT_HOME else peer if near == AT_HOME else None
            if guest is not None:
                self.guest_traffic[guest] = self.guest_traffic[guest] + sizes
        self.forest = _heaviest_forest(together)
        self.away_traffic = {ends: t.ravel() for ends, t in apart.items() if AT_HOME not in ends}
        self.at_home |= {far: t.ravel() for (near, far), t in apart.items() if near == AT_HOME}

    def heaviest_guests(self, pool: int) -> Floats:
        """Return for each plan the most that one guest in the pool exchanges with its home."""
        if pool not in self._heaviest:
            by_group = (
                t * self.along(n, self.places[n] == pool) for n, t in enumerate(self.guest_traffic)
            )
            self._heaviest[pool] = reduce(np.maximum, by_group, np.zeros(self.shape)).ravel()
        return self._heaviest[pool]

    def along(self, axis: int, by_route: ArrayLike) -> Floats:
        """Turn the last dimension into a group's axis, to broadcast over all plans."""
        amounts = np.asarray(by_route, float)
        axes = [size if other == axis else 1 for other, size in enumerate(self.shape)]
        return amounts.reshape(*amounts.shape[:-1], *axes)

    def best_by_route(self, axis: int, by_option: Floats) -> Floats:
        """Take the highest amount of each route, in the last dimension."""
        return np.maximum.reduceat(by_option, self._firsts[axis], axis=-1)

    def numbers(self, plans: Integers | int) -> tuple[Integers, ...]:
        """Return the route that the plans give each group."""
        return np.unravel_index(plans, self.shape) if self.shape else ()


def _heaviest_forest(traffic: dict[tuple[int, int], Floats]) -> list[tuple[int, int, Floats]]:
    """Drop the lightest traffic that closes a cycle. Return children and parents, leaves first."""
    edges = sorted(traffic, key=lambda ends: -traffic[ends].max())
    forest, reached = [], set[int]()
    while edges := [ends for ends in edges if not reached.issuperset(ends)]:
        ends = next((ends for ends in edges if not reached.isdisjoint(ends)), edges[0])
        child, parent = sorted(ends, key=reached.__contains__)
        forest.append((child, parent, traffic[ends]))
        reached.update(ends)
    return forest[::-1]


def summed(by_route: Sequence[ArrayLike]) -> Floats:
    """Turn an amount for each group's routes into their sum for each plan."""
    total = np.zeros(1)
    for amounts in reversed(by_route):
        total = np.add.outer(np.asarray(amounts, float), total).ravel()
    return total
