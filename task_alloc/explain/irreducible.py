"""An irreducible infeasible set of limits and tasks, by a deletion filter, as time allows."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from task_alloc.explain.counting import increases_among
from task_alloc.explain.feasibility import FeasibilityOracle
from task_alloc.explain.formatting import limits_named, listing, selectors_named, tasks_named
from task_alloc.explain.scenario import UNLIMITED, Conflict, Limit, Scenario, limit_groups
from task_alloc.model.system import System

_CHECK_SHARE = 0.15
_TIME_KEPT_FOR_RELAXING = 0.45

_Item = TypeVar("_Item")
Limits = tuple[Limit, ...]


def irreducible_infeasible_set(scenario: Scenario, oracle: FeasibilityOracle) -> Conflict | None:
    """The scenario must be proven infeasible. The less time there is, the larger the conflict."""
    kept_back = oracle.seconds_left() * _TIME_KEPT_FOR_RELAXING
    system = scenario.system
    kinds = _limits_by_kind(system)
    every_limit = [limit for kind in kinds for limit in kind]

    def within(kept: Sequence[Limits]) -> Scenario:
        binding = {limit for limits in kept for limit in limits}
        return scenario.raised({each: UNLIMITED for each in every_limit if each not in binding})

    def narrowed(items: list[_Item], reduced: Callable[[list[_Item]], Scenario]) -> list[_Item]:
        """Drop ever smaller runs of items while what is left stays infeasible."""
        size = len(items)
        while size > 1:
            size = (size + 1) // 2
            for start in reversed(range(0, len(items), size)):
                if oracle.seconds_left() <= kept_back:
                    return items
                rest = items[:start] + items[start + size :]
                if rest and oracle.check(reduced(rest), share=_CHECK_SHARE).infeasible:
                    items = rest
        return items

    kinds = narrowed(kinds, within)
    parts = narrowed([part for kind in kinds for part in limit_groups(system, kind)], within)
    if not parts:
        return None
    relaxed = within(parts)
    present = [name for name, indices in scenario.problem.instances_of.items() if indices]
    tasks = narrowed(present, lambda names: relaxed.only(set(names)))
    merged: dict[object, list[Limit]] = {}
    for part in parts:
        merged.setdefault(part[0].resource or part[0], []).extend(part)
    increases = tuple(way for kind in merged.values() for way in increases_among(system, kind, 1))
    hosts = [limit.at for part in parts for limit in part if limit.resource is not None]
    return Conflict(_text(scenario, tasks, list(merged.values())), None, increases, hosts)


def _limits_by_kind(system: System) -> list[Limits]:
    """Return each link, and each resource on every host, unless it is already lifted."""
    hosts = [index for index, each in enumerate(system.processors) if each.can_host]
    resources = dict.fromkeys(
        name for task in system.tasks for variant in task.variants for name in variant.needs
    )
    kinds = [[Limit(None, index)] for index in range(len(system.links))]
    kinds += [[Limit(resource, host) for host in hosts] for resource in resources]
    finite = (tuple(each for each in kind if each.amount(system) < UNLIMITED) for kind in kinds)
    return [kind for kind in finite if kind]


def _text(scenario: Scenario, names: list[str], kinds: list[list[Limit]]) -> str:
    problem, system = scenario.problem, scenario.system
    indices = [index for name in names for index in problem.instances_of[name]]
    tasks = [system.task_named[name] for name in names]
    rules = [
        f"{task.name} runs on {selectors_named(task)}"
        for task in tasks
        if task.runs_on or all(variant.runs_on for variant in task.variants)
    ]
    rules += [
        f"{task.name} is with {other}"
        for task in tasks
        for other in task.together_with
        if other in names
    ]
    if any(kind[0].resource is None for kind in kinds):
        rules += [
            f"{each.sender} sends to {each.receiver}"
            for each in system.messages
            if each.sender in names and each.receiver in names
        ]
    rules = list(dict.fromkeys(rules))
    return (
        f"{tasks_named(problem, indices)} cannot {'all ' if len(indices) > 1 else ''}be placed "
        f"within {listing([limits_named(system, kind) for kind in kinds])}"
        + (f", given that {listing(rules)}" if 0 < len(rules) <= 4 else "")
    )
