"""Sort tasks into kinds and processors into bins, so that they can be counted instead of named.

This relaxes the problem: it knows no networks, and only the scarcest resource.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain, product
from math import gcd, prod
from typing import NamedTuple

from task_alloc.model.problem import Choice, Placement
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.presolve import Group, PresolvedProblem
from task_alloc.solvers.cp.tuning import TUNING


class UncountableError(Exception):
    """The tasks or the processors are too unlike one another."""


class Item(NamedTuple):
    """One choice of variants for a group of some kind."""

    kind: int
    variants: tuple[int, ...]
    load: int
    gain: tuple[int, ...]  # for each stage


Items = tuple[Item, ...]


class Residents(NamedTuple):
    """Groups that have items of their own on a processor, because it owns or runs them."""

    items: Items
    number: int
    required: bool  # they can go nowhere else


class Bin(NamedTuple):
    """What processors that are interchangeable have in common."""

    capacity: int
    items: Items  # open to any group of their kinds
    residents: tuple[Residents, ...]


class Packed(NamedTuple):
    """Part of what one processor holds."""

    item: Item
    number: int
    residents: int | None  # which of its bin's residents; None for any group of the kind


class SymmetryClasses:
    def __init__(self, presolved: PresolvedProblem, deadline: Deadline, *, optional: bool) -> None:
        self._deadline = deadline
        self.presolved = presolved
        self.optional = optional
        self.kinds: list[list[Group]] = []
        self.bins: defaultdict[Bin, list[int]] = defaultdict(list)  # with their processors
        self.items: set[Item] = set()
        self._resource = _scarcest_resource(presolved)
        self._signatures = presolved.host_signatures()
        self._residents: defaultdict[int, dict[tuple[Items, bool], list[Group]]]
        self._residents = defaultdict(dict)
        self._special: dict[tuple[object, ...], Items] = {}
        self._sort_groups()
        self._sort_processors()

    def _sort_groups(self) -> None:
        presolved, problem = self.presolved, self.presolved.problem
        numbers: dict[tuple[bool, tuple[int, ...]], int] = {}
        for group in presolved.groups:
            self._deadline.check()
            running = {problem.running[index][1] for index in group if index in problem.running}
            homes = [h for h in presolved.homes(group) if h in running or self._favours(group, h)]
            # A group that is special in two places could be counted in both, unless it is alone.
            alone = len(homes) > 1 or any(index in problem.banned for index in group)
            kind = numbers.setdefault(
                (alone, group if alone else presolved.shape(group)), len(numbers)
            )
            if kind == len(self.kinds):
                variants = (len(problem.instances[index].residences) for index in group)
                if kind == TUNING.most_kinds or prod(variants) > TUNING.most_items:
                    raise UncountableError
                self.kinds.append([])
            self.kinds[kind].append(group)
            required = not self.optional and len(homes) == 1 and not presolved.open_hosts(group)
            for host in homes:
                if items := self._resident_items(kind, group, host):
                    self._residents[host].setdefault((items, required), []).append(group)

    def _sort_processors(self) -> None:
        problem = self.presolved.problem
        banning = {host for bans in problem.banned.values() for _, host in bans}
        open_to: dict[tuple[int, int | None], Items] = {}
        alike: defaultdict[tuple[Items, tuple[Residents, ...]], list[int]] = defaultdict(list)
        for host in range(len(problem.processors)):
            key = (self._signatures[host], host if host in banning else None)
            if key not in open_to:
                open_to[key] = tuple(
                    item for kind in range(len(self.kinds)) for item in self._open(kind, host)
                )
            self._residents[host] = dict(sorted(self._residents[host].items()))
            residents = tuple(
                Residents(items, len(groups), required)
                for (items, required), groups in self._residents[host].items()
            )
            if open_to[key] or residents:
                alike[open_to[key], residents].append(host)
            if len(alike) > TUNING.most_bins:
                raise UncountableError
        self.items = set(chain(*open_to.values(), *self._special.values()))
        for (items, residents), hosts in alike.items():
            for host in hosts:
                capacity = problem.processors[host].capacity.get(self._resource, 0)
                self.bins[Bin(capacity - capacity % self.unit, items, residents)].append(host)
                if len(self.bins) > TUNING.most_bins:
                    raise UncountableError

    @cached_property
    def unit(self) -> int:
        """What every load is a multiple of."""
        return gcd(*(item.load for item in self.items)) or 1

    def _favours(self, group: Group, host: int) -> bool:
        """Whether the host admits a variant of the group only because it owns it."""
        instances = self.presolved.problem.instances
        return any(
            host not in hosts and host in owners
            for index in group
            for hosts, owners in instances[index].residences
        )

    def _items(
        self,
        kind: int,
        group: Group,
        variants: Iterable[Sequence[int]],
        staying: Sequence[int | None],
    ) -> list[Item]:
        presolved = self.presolved
        items = []
        for chosen in product(*variants):
            gain, load = [0] * presolved.stages, 0
            for index, variant, running in zip(group, chosen, staying, strict=True):
                load += presolved.variant(index, variant).needs.get(self._resource, 0)
                for stage, amount in presolved.worth(index, variant, stays=variant == running):
                    gain[stage] += amount
            items.append(Item(kind, chosen, load, tuple(gain)))
        return items

    def _open(self, kind: int, host: int) -> list[Item]:
        instances, group = self.presolved.problem.instances, self.kinds[kind][0]
        variants = [
            [
                n
                for n in self.presolved.allowed(index, host)
                if host in instances[index].residences[n][0]
            ]
            for index in group
        ]
        return self._items(kind, group, variants, [None] * len(group))

    def _resident_items(self, kind: int, group: Group, host: int) -> Items:
        variants = tuple(self.presolved.allowed(index, host) for index in group)
        now = [self.presolved.problem.running.get(index) for index in group]
        staying = tuple(each[0] if each and each[1] == host else None for each in now)
        costs = tuple(map(self.presolved.problem.restart_costs.get, group))
        key = (kind, variants, staying, costs, self._signatures[host])
        if key not in self._special:
            ordinary = self._open(kind, host)
            items = self._items(kind, group, variants, staying)
            self._special[key] = tuple(each for each in items if each not in ordinary)
        return self._special[key]

    def placement(self, contents: Mapping[int, Sequence[Packed]]) -> Placement:
        """Name the groups in what each processor holds."""
        chosen: dict[Group, tuple[Item, int]] = {}
        slots: list[defaultdict[int, list[Item]]] = [defaultdict(list) for _ in self.kinds]
        for host, takes in contents.items():
            residents = [list(groups) for groups in self._residents[host].values()]
            for item, number, which in takes:
                if which is None:
                    slots[item.kind][host] += [item] * number
                else:
                    chosen.update((residents[which].pop(), (item, host)) for _ in range(number))
        for groups, vacant in zip(self.kinds, slots, strict=True):
            # Where the objectives leave it open, a robot runs its own tasks.
            for group in groups:
                owner = self.presolved.owner(group)
                if group not in chosen and owner is not None and vacant.get(owner):
                    chosen[group] = (vacant[owner].pop(), owner)
            spare = [(item, host) for host, items in vacant.items() for item in items]
            chosen.update(zip([each for each in groups if each not in chosen], spare, strict=False))
        placement: list[Choice | None] = [None] * len(self.presolved.problem.instances)
        for group, (item, host) in chosen.items():
            for index, variant in zip(group, item.variants, strict=True):
                placement[index] = (variant, host)
        return placement


def _scarcest_resource(presolved: PresolvedProblem) -> str:
    problem = presolved.problem
    demand: Counter[str] = Counter()
    for task in problem.system.tasks:
        count = len(problem.instances_of[task.name])
        for variant in task.variants if count else ():
            for resource, need in variant.needs.items():
                demand[resource] += need * count // len(task.variants)
    # Leaving limits out pays only where it buys a lot of sameness.
    capacities = {frozenset(each.capacity.items()) for each in problem.processors if each.can_host}
    if (len(demand) > 1 or problem.flows) and len(capacities) > 3 + len(problem.processors) // 10:
        raise UncountableError
    return max(demand, key=lambda name: demand[name] / (presolved.supply[name] or 1), default="")
