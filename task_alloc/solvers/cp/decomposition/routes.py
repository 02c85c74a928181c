"""What each group may choose, arranged by what the choice means for the owner's other groups."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import cache
from itertools import product
from math import prod
from typing import NamedTuple

from task_alloc.model.system import Resources, fits
from task_alloc.solvers.cp.decomposition.messages import Messages
from task_alloc.solvers.cp.decomposition.pools import AT_HOME, Pools
from task_alloc.solvers.cp.presolve import Group, PresolvedProblem
from task_alloc.solvers.cp.tuning import TUNING


class UnplannableError(Exception):
    """There are too many plans to list, or a group has none."""


class Option(NamedTuple):
    place: int
    variants: tuple[int, ...]
    qos: int
    needs: Resources
    guest_kind: int = 0  # that of all options at home


# Options with the same place that send the same messages.
Route = list[Option]


class Routes(NamedTuple):
    """In exact ones, an option at home shares a route only with one that beats it in every way."""

    exact: list[Route]
    coarse: list[Route]


class Catalogue:
    """Gives groups with the same options the same routes."""

    def __init__(self, presolved: PresolvedProblem, pools: Pools, messages: Messages) -> None:
        self._presolved, self._pools, self._messages = presolved, pools, messages
        self._lacking = cache(self._find_lacking)
        self._routes: dict[Hashable, Routes] = {}

    def parts(self, group: Group) -> Iterator[tuple[Group, Routes]]:
        """Untie a group that has several owners or too many options: that only relaxes it."""
        owners = {self._presolved.problem.instances[index].owner for index in group}
        if len(owners) == 1 and (routes := self._routes_of(group)).exact:
            yield group, routes
        elif len(group) > 1:
            for index in group:
                yield from self.parts((index,))
        else:
            raise UnplannableError

    def _routes_of(self, group: Group) -> Routes:
        presolved, owner = self._presolved, self._presolved.owner(group)
        at_home = tuple(() if owner is None else self._at_home(index, owner) for index in group)
        key = (presolved.shape(group), at_home)
        if key not in self._routes:
            kind = self._pools.guest_kind
            alike: defaultdict[Hashable, Route] = defaultdict(list)
            for option in self._options(group, at_home):
                sent = tuple(self._messages.sent(group, option.variants))
                alike[option.place, sent].append(option)
            self._routes[key] = routes = Routes([], [])
            for route in alike.values():
                ranked = _by_dominance(route)
                if (place := route[0].place) != AT_HOME:
                    # A guest that another beats takes that one's needs, which saves a kind.
                    route = [
                        each._replace(needs=best.needs, guest_kind=kind(place, best.needs))
                        for best, *others in ranked
                        for each in (best, *others)
                    ]
                routes.exact.extend(ranked if place == AT_HOME else [route])
                routes.coarse.append(route)
        return self._routes[key]

    def _at_home(self, index: int, owner: int) -> tuple[int, ...]:
        """Return the allowed variants, less those that need a resource of which it has none."""
        allowed, lacking = self._presolved.allowed(index, owner), self._lacking(owner)
        variant = self._presolved.variant
        return tuple([n for n in allowed if not any(map(variant(index, n).needs.get, lacking))])

    def _find_lacking(self, owner: int) -> list[str]:
        return [name for name in self._pools.resources if not self._pools.capacity(owner, name)]

    def _options(self, group: Group, at_home: Iterable[tuple[int, ...]]) -> Iterator[Option]:
        residences = [self._presolved.problem.instances[index].residences for index in group]
        places = {AT_HOME: tuple(at_home)}
        for pool, hosts in enumerate(self._pools.members):
            places[pool] = tuple(
                tuple(n for n, where in enumerate(each) if not where.hosts.isdisjoint(hosts))
                for each in residences
            )
        if sum(prod(map(len, each)) for each in places.values()) > TUNING.most_options:
            return
        for place, allowed in places.items():
            for variants in product(*allowed):
                qos, needs = 0, Counter[str]()
                for variant in map(self._presolved.variant, group, variants):
                    qos += variant.qos
                    needs.update(variant.needs)
                if place == AT_HOME or fits(needs, self._pools.largest[place]):
                    yield Option(place, variants, qos, needs)


def _by_dominance(options: Iterable[Option]) -> list[Route]:
    """Put each option after one with no less QoS and no more needs, or else first in a new list."""
    ranked: list[Route] = []
    for each in sorted(options, key=lambda each: -each.qos):
        if better := next((other for other in ranked if fits(other[0].needs, each.needs)), None):
            better.append(each)
        else:
            ranked.append([each])
    return ranked
