"""Short phrases for sets that may hold a thousand names."""

from collections.abc import Iterable, Sequence

from task_alloc.explain.scenario import Increase, Limit
from task_alloc.model.amounts import to_number
from task_alloc.model.names import ANY
from task_alloc.model.problem import Problem
from task_alloc.model.system import Link, Resources, System, Task


def listing(names: Sequence[str], *, most: int = 4, joint: str = "and") -> str:
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} {joint} {len(names) - most + 1} more"
    return f"{', '.join(names[:-1])} {joint} {names[-1]}" if len(names) > 1 else "".join(names)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def tasks_named(problem: Problem, indices: Iterable[int]) -> str:
    """Name instances, counting those of one task: `experiment and 4 tracker tasks`."""
    by_task: dict[str, list[str]] = {}
    for index in indices:
        instance = problem.instances[index]
        by_task.setdefault(instance.task.name, []).append(instance.name)
    phrases = [
        names[0] if len(names) == 1 else f"{len(names)} {task} tasks"
        for task, names in by_task.items()
    ]
    if len(phrases) > 6:
        others = sum(map(len, list(by_task.values())[5:]))
        phrases[5:] = [f"{others} other tasks"]
    return listing(phrases, most=6)


def processors_named(fleet: System | Problem, indices: Iterable[int]) -> str:
    return listing([fleet.processors[index].name for index in sorted(indices)])


def link_named(link: Link) -> str:
    sides = (listing(side, joint="or") for side in (link.first, link.second))
    return f"the {'shared ' if link.budget == 'shared' else ''}link between {' and '.join(sides)}"


def amounts_named(amounts: Resources) -> str:
    return listing([f"{to_number(amount)} {name}" for name, amount in amounts.items() if amount])


def selectors_named(task: Task) -> str:
    """Say where the file lets a task run."""
    selectors = task.runs_on or [
        selector for variant in task.variants for selector in variant.runs_on or (ANY,)
    ]
    if ANY in selectors:
        return "any processor"
    return listing(list(dict.fromkeys(selectors)), joint="or")


def limits_named(system: System, limits: Sequence[Limit]) -> str:
    """Name one link's limit, or one resource's on some processors, with the amounts."""
    amounts = sorted({to_number(limit.amount(system)) for limit in limits})
    if limits[0].resource is None:
        return f"the {amounts[0]} bandwidth of {link_named(system.links[limits[0].at])}"
    holders = processors_named(system, (limit.at for limit in limits))
    if len(amounts) > 1:
        return f"the {limits[0].resource} of {holders} ({amounts[0]} to {amounts[-1]} each)"
    return f"the {amounts[0]} {limits[0].resource} of {'each of ' if limits[1:] else ''}{holders}"


def increase_named(system: System, change: Increase) -> str:
    additions = change.additions(system)
    (resource, at), added = next(iter(additions.items()))
    if resource is None:
        return f"add {to_number(added)} bandwidth to {link_named(system.links[at])}"
    holders = processors_named(system, (limit.at for limit in additions))
    if len(set(additions.values())) > 1:
        return f"raise the {resource} of {holders} to {to_number(change.level)}"
    return (
        f"add {to_number(added)} {resource} to {'each of ' if len(additions) > 1 else ''}{holders}"
    )
