"""From a survey to the processors, tasks and messages of a system file."""

import socket
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from task_alloc.clients.capture.component_fields import component_start, container_start
from task_alloc.clients.capture.components import components_of
from task_alloc.clients.capture.draft_tasks import DraftTask
from task_alloc.clients.capture.messages import draft_messages
from task_alloc.clients.capture.naming import (
    base_name,
    main_node,
    robots_of,
    stable_name,
    top_namespace,
    unused_name,
)
from task_alloc.clients.capture.node_fields import node_start
from task_alloc.clients.capture.sharing import Start, share
from task_alloc.clients.capture.survey import RosProcess, Survey
from task_alloc.clients.capture.templates import Templates
from task_alloc.explain.formatting import listing
from task_alloc.model.errors import TaskAllocError
from task_alloc.model.names import selector_name_fault

_BOND_PERIOD = "bond_heartbeat_period"
_BONDS_NOTE = (
    "The cpu needs are too high, perhaps several times: they were measured with the bonds to a "
    "lifecycle manager, which this file turns off. Stop the stack, and run `task_alloc profile` on "
    "this file for the true ones"
)
_COMPONENTS_NOTE = (
    "ROS does not say how components were loaded. Check each one's `plugin` and `remappings`, and "
    "add `intra_process: true` where it had that. Their needs are even shares of their "
    "container's: `task_alloc profile` measures each"
)

_StartOf = Callable[[RosProcess, Templates, list[str]], Start]


class Draft:
    def __init__(self, survey: Survey, given_robots: Sequence[str], folder: Path) -> None:
        """`folder` is the system file's."""
        self.notes = list(survey.notes)
        self.tasks: list[DraftTask] = []
        self.containers: list[DraftTask] = []  # each with its keys under `node`
        parts = [part for each in survey.processes for part in components_of(each) or [each]]
        managers = [each for each in parts if _is_lifecycle_manager(each)]
        processes = [each for each in parts if each not in managers]
        if not processes:
            raise TaskAllocError("\n".join([*self.notes, "no process is left to capture"]))
        self.robots = robots_of(processes, given_robots)
        # In the order of their start where names are equal, so that like robots pair up.
        processes.sort(key=lambda each: (stable_name(each), each.local.handle.pid))
        containers = self._add_containers(processes, folder)
        start_of: _StartOf
        for each in processes:
            if each.composition:
                start_of = partial(component_start, containers[each.composition.container].name)
            else:
                start_of = _unlisted if main_node(each).is_container else node_start
            _add(self.tasks, each, self._robot_of(each), start_of, folder)
        self.tags = self._tag_robots()
        self._name_tasks()
        for manager in managers:
            self._follow(manager)
        # By robot, and then by name.
        self.variables: dict[str | None, dict[str, Any]] = {}
        for task in (*self.containers, *self.tasks):
            self._share_start(task)
        self.messages = draft_messages(self.tasks, survey, self.notes)

    def all_notes(self) -> list[str]:
        entries = (*self.containers, *self.tasks)
        of_tasks = (f"{each.name}: {note}" for each in entries for note in each.notes)
        return list(dict.fromkeys([*self.notes, *of_tasks]))

    def _robot_of(self, process: RosProcess) -> str | None:
        return top_namespace(process) if top_namespace(process) in self.robots else None

    def _add_containers(self, parts: list[RosProcess], folder: Path) -> dict[RosProcess, DraftTask]:
        owners: dict[RosProcess, set[str | None]] = {}
        for each in parts:
            if each.composition:
                owners.setdefault(each.composition.container, set()).add(self._robot_of(each))
        entries = {}
        for each, robots in owners.items():
            robot = robots.pop() if len(robots) == 1 else None
            entries[each] = _add(self.containers, each, robot, container_start, folder)
        for number, entry in enumerate(self.containers):
            entry.name = unused_name(entry.name, [each.name for each in self.containers[:number]])
        self.notes += [_COMPONENTS_NOTE] if entries else []
        return entries

    def _share_start(self, task: DraftTask) -> None:
        taken = {name for each in self.variables.values() for name in each}
        shared = share(list(task.starts.values()), task.name, taken)
        assert shared
        task.fields = shared.fields
        for name, values in shared.variables.items():
            for robot, value in zip(task.starts, values, strict=True):
                self.variables.setdefault(robot, {})[name] = value

    def _tag_robots(self) -> dict[str, list[str]]:
        """Return each processor's tags, and give each task the one that its robots share."""
        if not self.robots:
            host = socket.gethostname()
            return {"robot1" if selector_name_fault(host) else host: []}
        common = unused_name("robot", self.robots)
        tags = {robot: [common] for robot in self.robots}
        for task in self.tasks:
            owners = sorted(filter(None, task.processes))
            if owners == self.robots:
                task.per = common
            elif owners:
                task.per = unused_name(f"like_{'_'.join(owners)}"[:200], self.robots)
                task.notes.append(f"Only {listing(owners)} had it, started in this way")
                for owner in owners:
                    tags[owner] = list(dict.fromkeys([*tags[owner], task.per]))
        if len({task.per for task in self.tasks} - {None}) > 1:
            self.notes.append("Where two tasks' `per` differs, `after` joins all their instances")
        return tags

    def _name_tasks(self) -> None:
        taken: set[str] = set()
        wanted = [task.name for task in self.tasks]
        for task in self.tasks:
            inner = (task.nodes or [{}])[0].get("namespace", "").rpartition("/")[2]
            name = f"{inner}_{task.name}" if inner and wanted.count(task.name) > 1 else task.name
            task.name = unused_name(name, taken)
            taken.add(task.name)
            first = next(iter(task.processes.values()))
            is_random = not main_node(first).name.endswith(f"/{stable_name(first)}")
            for node in task.nodes:
                if is_random or node["name"] == task.name:
                    del node["name"]

    def _follow(self, manager: RosProcess) -> None:
        """A launcher drives lifecycle nodes itself; what is kept of a manager is its order."""
        node = main_node(manager)
        names = (node.parameters or {}).get("node_names")
        namespace = node.name.rpartition("/")[0]
        by_node = {main_node(p).name: t for t in self.tasks for p in t.processes.values()}
        listed = list(map(str, names)) if isinstance(names, tuple) else []
        in_full = [name if name.startswith("/") else f"{namespace}/{name}" for name in listed]
        order = [by_node[name] for name in in_full if name in by_node]
        for earlier, later in pairwise(order):
            if earlier not in later.after and not _waits_for(earlier, later):
                later.after.append(earlier)
        for task in order:
            live = (main_node(each).parameters or {} for each in task.processes.values())
            periods = [each.get(_BOND_PERIOD) for each in live]
            for fields in task.nodes if None not in periods else ():
                fields.setdefault("parameters", {})[_BOND_PERIOD] = 0.0
                self.notes += [_BONDS_NOTE] if any(periods) else []
        kept = "`after` has its order" if listed else "It did not give its order, so add `after`"
        self.notes.append(f"Left out {node.name}: a launcher drives lifecycle nodes itself. {kept}")
        if orphans := [name for name in in_full if name not in by_node]:
            self.notes.append(f"Nothing takes over from {node.name} for {listing(orphans)}")


def _add(
    tasks: list[DraftTask], process: RosProcess, robot: str | None, start_of: _StartOf, folder: Path
) -> DraftTask:
    """Robots share a task if variables can hold all that differs."""
    templates, notes = Templates(process.local, robot, folder), list[str]()
    start = start_of(process, templates, notes)
    if templates.variables_used:
        notes.append(f"Set {listing(sorted(templates.variables_used))} where its launcher runs")
    name, differences = stable_name(process), {}
    for task in tasks if robot else ():
        first = next(iter(task.processes.values()))
        is_free = robot not in task.processes and None not in task.processes
        is_like = (task.name, first.local.command_name) == (name, process.local.command_name)
        if is_free and is_like and (shared := share([*task.starts.values(), start], name)):
            differences[task] = len(shared.variables)
    if not differences:
        tasks.append(DraftTask(name))
    task = min(differences, key=differences.__getitem__, default=tasks[-1])
    task.processes[robot], task.starts[robot] = process, start
    task.notes += notes
    return task


def _unlisted(container: RosProcess, _: Templates, notes: list[str]) -> Start:
    nodes = [base_name(each.name) for each in container.nodes if not each.is_container]
    notes.append(
        "Nothing starts this container, as it listed no components. It may be empty or hung, or "
        f"this shell may lack composition_interfaces. Its nodes: {', '.join(nodes) or 'none'}"
    )
    return Start({})


def _is_lifecycle_manager(process: RosProcess) -> bool:
    has_others = any(node.is_container or node.is_lifecycle for node in process.nodes)
    return main_node(process).is_lifecycle_manager and not has_others


def _waits_for(task: DraftTask, other: DraftTask) -> bool:
    return task is other or any(_waits_for(each, other) for each in task.after)
