"""Short hashes by which machines tell whether they mean the same thing."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, fields, is_dataclass

from task_alloc.model.result import Assignment
from task_alloc.model.system import Processor, System
from task_alloc.protocol.messages import PROTOCOL_VERSION


def system_digest(system: System) -> str:
    """Leave out comments, layout and `processors`, so that adding a robot splits no fleet."""
    parts = [_unordered(system.tasks), _unordered(system.links), _unordered(system.messages)]
    settings = [system.vars, system.parameters, *filter(None, [system.containers])]
    return f"{PROTOCOL_VERSION}:{_digest([*parts, *settings])}"


def planning_digest(system: System) -> str:
    """Cover only what a solver reads, so that a change to how tasks start moves none of them."""
    tasks = [
        (
            (
                task.name,
                task.per,
                task.runs_on,
                task.together_with,
                task.priority,
                task.restart_cost,
                task.hot and [each.is_managed for each in task.variants],
            ),
            [(v.name, v.qos, v.needs, v.runs_on, v.max_latency) for v in task.variants],
        )
        for task in system.tasks
    ]
    return _digest([_unordered(tasks), _unordered(system.links), _unordered(system.messages)])


def speaks_our_protocol(digest: str) -> bool:
    """The public announcement has no field for a version, so the system's digest begins with it."""
    return digest.startswith(f"{PROTOCOL_VERSION}:")


def allocation_digest(processors: Iterable[Processor], assignments: Iterable[Assignment]) -> str:
    rows = sorted((each.task, each.variant, each.processor) for each in assignments)
    fleet = sorted(
        (each.name, sorted(each.tags), sorted(each.capacity.items()), each.draining, each.weight)
        for each in processors
    )
    return _digest([fleet, rows])


def _unordered(items: Iterable[object]) -> list[str]:
    return sorted(map(_digest, items))


def _digest(value: object) -> str:
    text = json.dumps(value, default=_plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    if not is_dataclass(value):
        raise TypeError(f"cannot digest {value!r}")
    # Defaults are left out, so that a key added in a later release changes no digest.
    return {
        field.name: getattr(value, field.name)
        for field in fields(value)
        if field.compare
        and getattr(value, field.name)
        != (field.default if field.default_factory is MISSING else field.default_factory())
    }
