"""Which nodes belong to the other tasks of a task's owner, or of the fleet."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache

from task_alloc.files.resolver import Resolver
from task_alloc.model.errors import InputError
from task_alloc.model.names import instance_name
from task_alloc.model.result import Assignment
from task_alloc.model.start import NodeStart
from task_alloc.model.system import System


def nodes_of_other_tasks(resolver: Resolver) -> frozenset[str]:
    assignment, task = resolver.assignment, resolver.task
    every, only_of = _nodes(
        _ByIdentity(resolver.system), task.per, assignment.owner, assignment.processor
    )
    return every.difference(only_of.get(task.name, ()))


class _ByIdentity:
    """Lets a system, which has no hash, be the key of a cache."""

    def __init__(self, system: System) -> None:
        self.system = system

    def __hash__(self) -> int:
        return id(self.system)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.system is self.system


@lru_cache(maxsize=64)  # each of an owner's tasks asks the same
def _nodes(
    key: _ByIdentity, per: str | None, owner: str | None, processor: str
) -> tuple[frozenset[str], Mapping[str, list[str]]]:
    """Return all their nodes, and for each task those that no other has."""
    tasks_of = defaultdict(set)
    for task in key.system.tasks:
        # A `once` task may be named after a node that it loads into another process.
        if task.once or task.per not in (None, per):
            continue
        instance = instance_name(owner if task.per else None, task.name)
        for variant in task.variants:
            if isinstance(variant.start, NodeStart):
                other = Resolver(key.system, Assignment(instance, variant.name, processor))
                with suppress(InputError):
                    for node in (
                        other.node_name(),
                        *map(other.full_name, variant.start.parameters_of),
                    ):
                        tasks_of[node].add(task.name)
    only_of = defaultdict(list)
    for node, tasks in tasks_of.items():
        if len(tasks) == 1:
            only_of[tasks.pop()].append(node)
    return frozenset(tasks_of), only_of
