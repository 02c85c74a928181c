"""Find the names in a system that ROS would refuse, or could not tell apart.

The reader accepts them, so that a file which once loaded can always be solved.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from task_alloc.files import ros_name_rules as rules
from task_alloc.files.containers import container_resolver
from task_alloc.files.fields import shown
from task_alloc.files.resolver import Resolver
from task_alloc.model.errors import InputError, RunInNameError
from task_alloc.model.names import argument_token, instance_name, ros_token
from task_alloc.model.result import Assignment
from task_alloc.model.start import NodeStart
from task_alloc.model.system import Processor, System, Task

_MOST_FAULTS = 200


class NameFault(NamedTuple):
    line: int
    text: str


class _Check(NamedTuple):
    key: str  # of the task
    judge: Callable[[], str | None]  # raises InputError if the name cannot be filled in


def refuse_bad_names(system: System) -> None:
    """Raise InputError, with one fault a line, for the owners that the file lists."""
    faults = [*_processor_namesakes(system)]
    unlike = _unlike(system.processors)
    for task in system.tasks:
        faults += _task_faults(system, task, unlike)
    # Nodes that share a name only because their owners do would repeat that fault.
    faults = faults or [fault for fault, is_harmful in node_namesakes(system) if is_harmful]
    if faults:
        lines = (f"{system.source}:{line}: {text}" for line, text in sorted(faults)[:_MOST_FAULTS])
        raise InputError("\n".join(lines))


def refuse_bad_start(resolver: Resolver) -> None:
    """Raise InputError for a name without which this copy cannot work. `output` is not one."""
    for key, judge in _start_checks(resolver):
        if fault := judge():
            raise InputError(f"{key}: {fault}")


def node_namesakes(system: System) -> Iterator[tuple[NameFault, bool]]:
    """Yield the tasks whose nodes have one name, and whether that is known to do harm.

    ROS puts up with them, but a launcher cannot call the services of just one. Names that are
    written differently, and become one only for ROS, were not meant to be shared.
    """
    seen: dict[str, dict[str, Resolver]] = {}
    told = set()
    for task in system.tasks:
        # A `once` task may be named after a node that it loads into another process.
        for each in () if task.once else _copies(system, task, system.processors):
            if not isinstance(each.variant.start, NodeStart):
                continue
            with suppress(InputError):
                name, instance = each.node_name(), each.assignment.task
                holders = seen.setdefault(name, {})
                other = next((o for held, o in holders.items() if held != instance), None)
                if instance not in holders or _is_called(each):
                    holders[instance] = each
                if other is None:
                    continue
                is_harmful = _is_called(each) or _is_called(other) or _is_accident(each, other)
                if (task.name, is_harmful) not in told:
                    told.add((task.name, is_harmful))
                    text = (
                        f"tasks.{task.name}: {shown(other.assignment.task)} and {shown(instance)} "
                        f"would both be the node {name}; give one another `name` or `namespace`"
                    )
                    yield NameFault(task.line, text), is_harmful


def _is_called(resolver: Resolver) -> bool:
    start = resolver.variant.start
    return isinstance(start, NodeStart) and (start.lifecycle or start.reconfigure)


def _is_accident(*copies: Resolver) -> bool:
    written = set()
    for each in copies:
        start = each.variant.start
        if isinstance(start, NodeStart) and start.rename:
            written.add(each.task.name if start.name is None else each.ros_name(start.name))
    return len(written) > 1


def _processor_namesakes(system: System) -> Iterator[NameFault]:
    """A launcher's node is named after its processor, as is the namespace of an owner's tasks."""
    owning = {task.per for task in system.tasks if any(each.start for each in task.variants)}
    first: dict[tuple[str, str], str] = {}
    for each in system.processors:
        names = [] if each.static else [("launcher", ros_token(each.name))]
        if owning.intersection(each.tags):
            names.append(("owner", system.ros_owner(each.name)))
        for name in names:
            if (other := first.setdefault(name, each.name)) != each.name:
                yield NameFault(
                    each.line,
                    f"processors: {shown(other)} and {shown(each.name)} are both {name[1]} "
                    "to ROS; rename one of them",
                )
                break


def _unlike(processors: Iterable[Processor]) -> list[Processor]:
    """Keep one of those whose names differ only in letters and digits, which ROS judges alike."""
    first: dict[object, Processor] = {}
    for each in processors:
        shape = re.sub("[^_]", "x", ros_token(each.name))
        first.setdefault((shape, each.tags, *each.vars.items()), each)
    return list(first.values())


def _task_faults(
    system: System, task: Task, processors: Iterable[Processor]
) -> Iterator[NameFault]:
    """Yield the first fault of each key, as other owners and variants mostly repeat it."""
    found: dict[str, str] = {}
    for each in _copies(system, task, processors):
        checks = list(_start_checks(each))
        if output := each.variant.output:
            checks.append(_check("output.topic", each, output.topic, rules.topic_fault))
        for key, judge in checks:
            try:
                fault = judge()
            except RunInNameError as error:
                fault = str(error)
            except InputError:  # such as a variable that only the task's host has
                continue
            if fault:
                found.setdefault(key, fault)
    return (NameFault(task.line, f"tasks.{task.name}.{key}: {text}") for key, text in found.items())


def _copies(system: System, task: Task, processors: Iterable[Processor]) -> Iterator[Resolver]:
    owners: list[str | None] = [each.name for each in processors if task.per in each.tags]
    for owner in owners or [task.per and _stand_in(f"some {task.per}")]:
        instance = instance_name(owner, task.name)
        # No host is known yet, so no two copies are taken to share one.
        host = _stand_in(f"host of {instance}")
        for variant in task.variants:
            if variant.start or variant.output:
                yield Resolver(system, Assignment(instance, variant.name, host))


def _stand_in(description: str) -> str:
    """Return a name for an unknown machine that is itself no cause of a fault."""
    return argument_token(description).rstrip("_")


def _start_checks(resolver: Resolver) -> Iterator[_Check]:
    start, task = resolver.variant.start, resolver.task
    if start is None:
        return
    if isinstance(start, NodeStart):
        yield _Check("node.namespace", partial(_namespace_fault, resolver))
        yield _Check("node.name", partial(_node_fault, resolver, start))
        for old, new in start.remappings.items():
            yield _Check("node.remappings", partial(_remapping_fault, resolver, old, new))
        for name in start.parameters_of:
            yield _check("node.parameters_of", resolver, name, rules.section_key_fault)
    if container := container_resolver(resolver):
        yield from (_Check("node.container", each.judge) for each in _start_checks(container))
    for carry in task.carry:
        yield _check("carry.from", resolver, carry.source, rules.topic_fault)
        yield _check("carry.to", resolver, carry.target, rules.topic_fault)
    for action in task.busy.actions if task.busy else ():
        yield _check("busy.action", resolver, action, rules.action_fault)


def _check(key: str, resolver: Resolver, written: str, rule: Callable[[str], str | None]) -> _Check:
    def judge() -> str | None:
        name = resolver.full_name(written)
        return _said(name, rule(name))

    return _Check(key, judge)


def _namespace_fault(resolver: Resolver) -> str | None:
    namespace = resolver.namespace()
    return _said(namespace, rules.argument_fault(namespace)) if namespace else None


def _node_fault(resolver: Resolver, start: NodeStart) -> str | None:
    name = resolver.node_name()
    own = name.rpartition("/")[2]
    fault = _said(own, rules.argument_fault(own)) if start.rename else None
    fault = fault or _said(name, rules.node_fault(name))
    return f"{fault}; give the node a `name`" if fault and start.name is None else fault


def _remapping_fault(resolver: Resolver, old: str, new: str) -> str | None:
    fault = rules.remapping_fault(resolver.ros_name(old), resolver.ros_name(new))
    return fault and f"the rule for {shown(old)} {fault}"


def _said(name: str, fault: str | None) -> str | None:
    return fault and f"the ROS name {shown(name)} {fault}"
