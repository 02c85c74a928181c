"""What a launcher cannot do for a task, given how its process is started."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from task_alloc.explain.formatting import listing
from task_alloc.files.fields import suggestion
from task_alloc.model.names import SELF
from task_alloc.model.ros_graph import DISCOVERY_RANGE, GRAPH_VARIABLES, written_variables
from task_alloc.model.start import LaunchStart, NodeStart, Start
from task_alloc.model.system import System, Task, Variant

_ONE_MACHINE = ((DISCOVERY_RANGE, "LOCALHOST"), ("ROS_LOCALHOST_ONLY", "1"))


class KeyFinding(NamedTuple):
    key: str  # of the task
    text: str
    is_note: bool = False


def process_findings(system: System, task: Task) -> list[KeyFinding]:
    found: list[KeyFinding] = []
    for variant in task.variants:
        if variant.start is None:
            continue
        found += _graph_findings(system, task, variant, variant.start)
        if variant.start.cleanup and task.per and _may_leave(system, task, variant):
            text = (
                "the task may run away from its owner, which does not wait for a cleanup there "
                "past a lease, so two copies may overlap; `runs_on: [self]` prevents that"
            )
            found.append(KeyFinding("cleanup", text))
        if isinstance(variant.start, NodeStart) and variant.start.container:
            found += _sub_node_findings(task, variant.start)
        if task.once and isinstance(variant.start, LaunchStart):
            text = (
                "`ros2 launch` exits with 0 when its node fails, so the launcher goes by its line "
                "'process has died'; a failure that launch does not report cannot be told"
            )
            found.append(KeyFinding("once", text, is_note=True))
    return list(dict.fromkeys(found))


def unused_containers(system: System) -> Iterator[tuple[int, str]]:
    starts = (variant.start for task in system.tasks for variant in task.variants)
    used = {each.container for each in starts if isinstance(each, NodeStart) and each.container}
    for name in system.containers.keys() - used:
        text = f"containers.{name}: no task names it{suggestion(name, used)}"
        yield system.containers[name].line, text


def _sub_node_findings(task: Task, start: NodeStart) -> Iterator[KeyFinding]:
    others = (each.start for each in task.variants if isinstance(each.start, NodeStart))
    if any(
        e.container == start.container and e.parameters_of != start.parameters_of for e in others
    ):
        text = (
            f"a sub-node gets its parameters only as the container {start.container} starts, so "
            "after a change of variant the task may have a container of its own"
        )
        yield KeyFinding(
            "node.parameters_of",
            text + ", with no intra-process messages" * start.intra_process,
            is_note=not start.intra_process,
        )


def _graph_findings(
    system: System, task: Task, variant: Variant, start: Start
) -> Iterator[KeyFinding]:
    node = start if isinstance(start, NodeStart) else None
    used = {
        "lifecycle": node and node.lifecycle,
        "reconfigure": node and node.reconfigure,
        "output": variant.output,
        "carry": task.carry,
        "carry_parameters": task.carry_parameters,
        "busy": task.busy,
    }
    if not (keys := listing([f"`{key}`" for key, value in used.items() if value], most=len(used))):
        return
    shared = node and system.containers.get(node.container or "")
    process = shared.node if shared else start
    for key, name, value in written_variables(process):
        if re.fullmatch(rf"\$\(\s*env\s+{re.escape(name)}(\s[^()]*)?\)", value):
            continue  # the launcher's own
        if name in GRAPH_VARIABLES:
            text = f"unless the launcher has the same {name}, it cannot reach the task"
            yield KeyFinding(key, f"{text}, and {keys} cannot work")
        elif (name, value) == (DISCOVERY_RANGE, "OFF"):
            text = f"with {name}=OFF the launcher cannot reach the task"
            yield KeyFinding(key, f"{text}, and {keys} cannot work")
        elif (name, value) in _ONE_MACHINE and task.carry and _may_leave(system, task, variant):
            text = f"with {name}={value} no other machine hears the task"
            yield KeyFinding(key, f"{text}, so `carry` cannot work away from its store")


def _may_leave(system: System, task: Task, variant: Variant) -> bool:
    """Judged by the file's rules and not its fleet, as any machine may join."""
    if _stays(task, variant):
        return False
    partners = (
        other
        for other in system.tasks
        if other.name in task.together_with or task.name in other.together_with
    )
    return not any(
        other.per == task.per and all(_stays(other, each) for each in other.variants)
        for other in partners
    )


def _stays(task: Task, variant: Variant) -> bool:
    return any(set(selectors or ()) == {SELF} for selectors in (task.runs_on, variant.runs_on))
