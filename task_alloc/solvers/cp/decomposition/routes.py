"""What each group may choose, arranged by what the choice means for the owner's other groups."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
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


# Options with the same place that send the same messages. At home, the lightest is first.
Route = list[Option]


class Routes(NamedTuple):
    exact: list[Route]  # each option at home is a route of its own, as it takes room from the rest
    coarse: list[Route]


class Catalogue:
    """Gives groups with the same options the same routes."""

    def __init__(self, presolved: PresolvedProblem, pools: Pools, messages: Messages) -> None:
        self._presolved, self._pools, self._messages = presolved, pools, messages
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
            alike: defaultdict[Hashable, Route] = defaultdict(list)
            for option in sorted(self._options(group, at_home), key=lambda o: [*o.needs.values()]):
                sent = tuple(self._messages.sent(group, option.variants))
                alike[option.place, sent].append(option)
            coarse = list(map(self._with_guest_kinds, alike.values()))
            exact = [[each] for route in coarse if route[0].place == AT_HOME for each in route]
            self._routes[key] = Routes(exact + [r for r in coarse if r[0].place != AT_HOME], coarse)
        return self._routes[key]

    def _with_guest_kinds(self, route: Route) -> Route:
        """A guest that another beats in every way gets that one's needs: it saves a kind."""
        if route[0].place == AT_HOME:
            return route
        front: list[Option] = []
        options = []
        for each in sorted(route, key=lambda each: -each.qos):
            better = next((other for other in front if fits(other.needs, each.needs)), None)
            if better is None:
                better = each._replace(guest_kind=self._pools.guest_kind(each.place, each.needs))
                front.append(better)
            options.append(each._replace(needs=better.needs, guest_kind=better.guest_kind))
        return options

    def _at_home(self, index: int, owner: int) -> tuple[int, ...]:
        """Return the allowed variants, less those that need a resource of which it has none."""
        room, variant = self._presolved.problem.processors[owner].capacity, self._presolved.variant
        return tuple(
            number
            for number in self._presolved.allowed(index, owner)
            if all(room.get(name) for name, need in variant(index, number).needs.items() if need)
        )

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
