"""Short phrases for sets that may hold a thousand names."""

from collections.abc import Iterable, Sequence

from task_alloc.model.amounts import to_number
from task_alloc.model.problem import Problem
from task_alloc.model.system import Link, Resources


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


def processors_named(problem: Problem, indices: Iterable[int]) -> str:
    return listing([problem.processors[index].name for index in sorted(indices)])


def link_named(link: Link) -> str:
    sides = (listing(side, joint="or") for side in (link.first, link.second))
    return f"the {'shared ' if link.budget == 'shared' else ''}link between {' and '.join(sides)}"


def amounts_named(amounts: Resources) -> str:
    return listing([f"{to_number(amount)} {name}" for name, amount in amounts.items() if amount])
