"""A system with something changed, and the conflicts that suggest a change."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from task_alloc.model.amounts import SCALE
from task_alloc.model.check import processor_loads
from task_alloc.model.expand import expand
from task_alloc.model.limits import MAX_AMOUNT
from task_alloc.model.problem import Placement, Problem
from task_alloc.model.result import Assignment
from task_alloc.model.system import System, Task
from task_alloc.model.traffic import network_loads

UNLIMITED = MAX_AMOUNT * SCALE
FEW_PROCESSORS = 8  # more are taken together, not one by one


class Limit(NamedTuple):
    """One processor's capacity for one resource or, with no resource, one link's bandwidth."""

    resource: str | None
    at: int  # the processor's index, or the link's

    def amount(self, system: System) -> int:
        if self.resource is None:
            return system.links[self.at].bandwidth
        return system.processors[self.at].capacity.get(self.resource, 0)


def limit_groups(system: System, limits: Collection[Limit]) -> list[tuple[Limit, ...]]:
    """Take processors' limits singly or, in a large fleet, by resource and first tag."""
    many = len({limit.at for limit in limits}) > FEW_PROCESSORS
    alike: dict[object, list[Limit]] = {}
    for limit in sorted(limits):
        key = (limit.resource, system.processors[limit.at].tags[:1]) if many else limit
        alike.setdefault(key, []).append(limit)
    return list(map(tuple, alike.values()))


def limit_loads(problem: Problem, placement: Placement) -> dict[Limit, int]:
    """Return what each limit would have to be, at least, for this placement."""
    loads = {
        Limit(resource, at): load
        for (at, resource), load in processor_loads(problem, placement).items()
    }
    for (link, _, _), load in network_loads(problem, placement).items():
        loads[Limit(None, link)] = max(load, loads.get(Limit(None, link), 0))
    return loads


class Increase(NamedTuple):
    """Bring some limits of one resource, or one link, up to a level."""

    limits: tuple[Limit, ...]
    level: int

    def additions(self, system: System) -> dict[Limit, int]:
        gaps = ((limit, self.level - limit.amount(system)) for limit in self.limits)
        return {limit: gap for limit, gap in gaps if gap > 0}

    def total(self, system: System) -> int:
        return sum(self.additions(system).values())

    def costing(self, total: int, system: System) -> "Increase":
        """Return the increase of these limits that adds the most without adding over `total`."""
        amounts = sorted(limit.amount(system) for limit in self.limits)
        level, running_sum = UNLIMITED, total
        for count, amount in enumerate(amounts, start=1):
            running_sum += amount
            level = min(level, running_sum // count)
        return Increase(self.limits, level)


@dataclass(frozen=True)
class Scenario:
    system: System
    banned: tuple[Assignment, ...] = ()

    @cached_property
    def problem(self) -> Problem:
        return expand(self.system, banned=self.banned)

    def changed(self, **fields: Any) -> "Scenario":
        return Scenario(replace(self.system, **fields), self.banned)

    def raised(self, levels: Mapping[Limit, int]) -> "Scenario":
        processors, links = list(self.system.processors), list(self.system.links)
        for (resource, at), level in levels.items():
            if resource is None:
                links[at] = replace(links[at], bandwidth=level)
            else:
                capacity = {**processors[at].capacity, resource: level}
                processors[at] = replace(processors[at], capacity=capacity)
        return self.changed(processors=tuple(processors), links=tuple(links))

    def with_tasks(self, change: Callable[[Task], Task]) -> "Scenario":
        return self.changed(tasks=tuple(map(change, self.system.tasks)))

    def with_variants(self, names: Collection[str], **fields: Any) -> "Scenario":
        """Set these fields in every variant of the named tasks."""

        def change(task: Task) -> Task:
            return replace(task, variants=tuple(replace(each, **fields) for each in task.variants))

        return self.with_tasks(lambda task: change(task) if task.name in names else task)

    def latency_bound(self) -> list[str]:
        """Return the tasks with a `max_latency`."""
        tasks = self.system.tasks
        return [t.name for t in tasks if any(v.max_latency is not None for v in t.variants)]

    def only(self, names: Collection[str]) -> "Scenario":
        """Leave out every other task, with its ties and messages."""
        tasks = tuple(
            replace(task, together_with=tuple(n for n in task.together_with if n in names))
            for task in self.system.tasks
            if task.name in names
        )
        messages = tuple(
            each for each in self.system.messages if each.sender in names and each.receiver in names
        )
        return self.changed(tasks=tasks, messages=messages)

    def reopened(self, indices: Collection[int] | None = None) -> "Scenario":
        processors = tuple(
            replace(each, draining=False, unsteady=False)
            if (each.draining or each.unsteady) and (indices is None or index in indices)
            else each
            for index, each in enumerate(self.system.processors)
        )
        return self.changed(processors=processors)

    def unrestricted(self) -> "Scenario":
        """Undo what only a live fleet adds: draining, unsteady links and bans."""
        return Scenario(self.reopened().system)


class RuleChange(NamedTuple):
    """A change to a rule, which has no amount."""

    text: str
    apply: Callable[[Scenario], Scenario]


@dataclass(frozen=True)
class Conflict:
    """Demands that provably cannot all be met, and what might resolve them."""

    text: str
    rule_change: RuleChange | None = None
    # Any one of these may do. The first is the likeliest, and each level is a first guess.
    increases: tuple[Increase, ...] = ()
    hosts: Collection[int] = ()  # the processors whose capacity falls short
