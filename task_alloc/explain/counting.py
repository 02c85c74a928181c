"""Conflicts that take no solver to prove: the cheapest variants need more than there is."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from task_alloc.explain.cut_traffic import overloaded_links
from task_alloc.explain.domains import Domains
from task_alloc.explain.empty_domains import empty_domain_conflicts
from task_alloc.explain.formatting import processors_named, tasks_named
from task_alloc.explain.scenario import FEW_PROCESSORS, Conflict, Increase, Limit, Scenario
from task_alloc.model.amounts import to_number
from task_alloc.model.problem import Problem
from task_alloc.model.system import System

_MOST_POOLS = 16  # each costs a pass over the tasks

Group = Sequence[int]


@dataclass
class _Kind:
    """Groups of the same tasks, whose domains differ only in the one processor of their own."""

    shared: frozenset[int]
    least: Counter[str]  # what one group needs with the most frugal variants, resource by resource
    groups: list[tuple[Group, int | None]] = field(default_factory=list)


def counted_conflicts(scenario: Scenario, problem: Problem) -> list[Conflict]:
    """Return conflicts in time linear in the fleet's size. Finding none proves nothing."""
    domains = Domains(problem)
    kinds, unplaceable = _kinds(problem, domains)
    conflicts = empty_domain_conflicts(scenario, problem, unplaceable) if unplaceable else []
    for resource in dict.fromkeys(name for kind in kinds for name in kind.least):
        conflicts += _CountingBounds(problem, resource, kinds).conflicts()
    return [*conflicts, *overloaded_links(problem, domains)]


def increases_among(system: System, limits: Collection[Limit], total: int) -> tuple[Increase, ...]:
    """Return ways to add this much: to one of the processors, or spread over them all."""
    largest = sorted(limits, key=lambda limit: (-limit.amount(system), limit.at))
    singles = [Increase((each,), each.amount(system) + total) for each in largest[:FEW_PROCESSORS]]
    if len(largest) == 1:
        return tuple(singles)
    spread = Increase(tuple(largest), 0).costing(total + len(largest) - 1, system)
    return (*singles, spread) if len(largest) <= FEW_PROCESSORS else (spread, singles[0])


def _kinds(problem: Problem, domains: Domains) -> tuple[list[_Kind], list[Group]]:
    rules = [id(instance.residences) for instance in problem.instances]  # unique to a task
    kinds: dict[tuple[object, ...], _Kind] = {}
    unplaceable: list[Group] = []
    for group in problem.groups:
        shared, own = domains.of(group)
        if own is None and not shared:
            unplaceable.append(group)
            continue
        if own is None and len(shared) == 1:
            (own,), shared = shared, frozenset()
        key = (shared, *map(rules.__getitem__, group))
        if key not in kinds:
            kinds[key] = _Kind(shared, _least_needs(problem, group))
        kinds[key].groups.append((group, own))
    return list(kinds.values()), unplaceable


def _least_needs(problem: Problem, group: Group) -> Counter[str]:
    least: Counter[str] = Counter()
    for index in group:
        _, task, _, residences = problem.instances[index]
        needs = [each.needs for each, at in zip(task.variants, residences, strict=True) if any(at)]
        for resource in needs[0]:
            least[resource] += min(each.get(resource, 0) for each in needs)
    return +least


class _CountingBounds:
    """The counting arguments for one resource.

    Each conflict's first increase is taken as made, so that no shortfall is reported twice.
    """

    def __init__(self, problem: Problem, resource: str, kinds: list[_Kind]) -> None:
        self._problem = problem
        self._resource = resource
        self._kinds = [kind for kind in kinds if resource in kind.least]
        self._capacity = [each.capacity.get(resource, 0) for each in problem.processors]
        self._relaxed = list(self._capacity)

    def conflicts(self) -> Iterator[Conflict]:
        yield from self._overloaded_alone()
        largest = {
            shared: max(shared, key=self._capacity.__getitem__)
            for shared in dict.fromkeys(kind.shared for kind in self._kinds)
            if shared
        }
        for kind in self._kinds:
            if kind.shared:
                yield from self._too_large(kind, largest[kind.shared])
        pools = sorted(largest, key=len)[:_MOST_POOLS]
        for pool in dict.fromkeys([*pools, frozenset().union(*largest)] if pools else []):
            yield from self._overloaded_pool(pool)

    def _confined(self, pool: frozenset[int]) -> Iterator[tuple[Group, int | None, int]]:
        """Yield each group with no host but the pool and its own processor, and its need."""
        for kind in self._kinds:
            if kind.shared <= pool:
                need = kind.least[self._resource]
                for group, own in kind.groups:
                    yield group, (None if own in pool else own), need

    def _demand(self, pool: frozenset[int]) -> dict[int | None, int]:
        demand: Counter[int | None] = Counter()
        for _, own, need in self._confined(pool):
            demand[own] += need
        return demand

    def _overflowing(self, demand: dict[int | None, int]) -> list[int]:
        return [own for own in demand if own is not None and demand[own] > self._relaxed[own]]

    def _overloaded_alone(self) -> Iterator[Conflict]:
        demand = self._demand(frozenset())
        members: dict[int | None, list[int]] = {own: [] for own in self._overflowing(demand)}
        for group, own, _ in self._confined(frozenset()) if members else ():
            members.get(own, []).extend(group)
        alike: dict[tuple[str, ...], list[int]] = {}
        for own in self._overflowing(demand):
            tasks = tuple(self._problem.instances[index].task.name for index in members[own])
            alike.setdefault(tasks, []).append(own)
        for hosts in alike.values():
            first, *others = hosts
            text = self._text(members[first], demand[first], [first])
            if others:
                text += f"; likewise on {processors_named(self._problem, others)}"
            yield self._conflict(text, hosts, Increase(self._limits(hosts), demand[first]))

    def _too_large(self, kind: _Kind, largest: int) -> Iterator[Conflict]:
        need = kind.least[self._resource]
        if need <= self._relaxed[largest]:
            return
        stuck = [(g, own) for g, own in kind.groups if own is None or need > self._relaxed[own]]
        if not stuck:
            return
        group, own = stuck[0]
        biggest = max(largest, largest if own is None else own, key=self._capacity.__getitem__)
        together = " together (`with`) need" if len(group) > 1 else " needs"
        text = (
            f"{tasks_named(self._problem, group)}{together} at least {to_number(need)} "
            f"{self._resource}, and the largest processor open to "
            f"{'them' if len(group) > 1 else 'it'}, {self._problem.processors[biggest].name}, "
            f"has {to_number(self._capacity[biggest])}"
            + (f"; likewise for {len(stuck) - 1} more" if len(stuck) > 1 else "")
        )
        increases = [Increase(self._limits([largest]), need)]
        if owners := [own for _, own in stuck if own is not None]:
            increases.append(Increase(self._limits(owners), need))
        yield self._conflict(text, [biggest], *increases)

    def _overloaded_pool(self, pool: frozenset[int]) -> Iterator[Conflict]:
        # A processor with room for all of its own groups is better left out, with them.
        demand = self._demand(pool)
        hosts = pool.union(self._overflowing(demand))
        need = sum(each for own, each in demand.items() if own is None or own in hosts)
        if need <= sum(self._relaxed[host] for host in hosts):
            return
        members = [
            index
            for group, own, _ in self._confined(pool)
            if own is None or own in hosts
            for index in group
        ]
        short = need - sum(self._capacity[host] for host in hosts)
        system = self._problem.system
        increases = increases_among(system, self._limits(pool), short)
        if hosts != pool:
            increases += increases_among(system, self._limits(hosts - pool), short)
        yield self._conflict(self._text(members, need, hosts), hosts, *increases)

    def _limits(self, hosts: Collection[int]) -> tuple[Limit, ...]:
        return tuple(Limit(self._resource, host) for host in sorted(hosts))

    def _conflict(self, text: str, hosts: Collection[int], *increases: Increase) -> Conflict:
        for _, host in increases[0].limits:
            self._relaxed[host] = max(self._relaxed[host], increases[0].level)
        return Conflict(text, increases=increases, hosts=hosts)

    def _text(self, members: list[int], need: int, hosts: Collection[int]) -> str:
        capacity = to_number(sum(self._capacity[host] for host in hosts))
        verb = "needs" if len(members) == 1 else "need"
        return (
            f"{tasks_named(self._problem, sorted(members))} {verb} "
            f"at least {to_number(need)} {self._resource} and may run only on "
            f"{processors_named(self._problem, hosts)}, which "
            + (f"has {capacity}" if len(hosts) == 1 else f"have {capacity} in all")
        )
