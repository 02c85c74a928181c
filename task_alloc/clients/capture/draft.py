"""From a survey to the processors, tasks and messages of a system file."""

import socket
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

from task_alloc.clients.capture.naming import (
    main_node,
    robots_of,
    stable_name,
    top_namespace,
    unused_name,
)
from task_alloc.clients.capture.node_fields import node_fields
from task_alloc.clients.capture.survey import RosProcess, Survey
from task_alloc.clients.capture.templates import Templates
from task_alloc.explain.formatting import listing
from task_alloc.model.errors import TaskAllocError
from task_alloc.model.names import selector_name_fault

_BOND_PERIOD = "bond_heartbeat_period"


@dataclass(eq=False)
class DraftTask:
    name: str
    node: dict[str, Any] | None
    notes: list[str]
    processes: dict[str | None, RosProcess]  # by the robot that owns each
    per: str | None = None
    after: list["DraftTask"] = field(default_factory=list)


@dataclass
class DraftMessage:
    sender: DraftTask
    receiver: DraftTask
    across: bool
    size: float = 0.0  # kB/s, between the busiest two instances
    topics: dict[str, float | None] = field(default_factory=dict)


class Draft:
    def __init__(self, survey: Survey, given_robots: Sequence[str], folder: Path) -> None:
        """`folder` is the system file's."""
        self.notes = list(survey.notes)
        self.tasks: list[DraftTask] = []
        managers = [each for each in survey.processes if _is_lifecycle_manager(each)]
        processes = [each for each in survey.processes if each not in managers]
        if not processes:
            raise TaskAllocError("\n".join([*self.notes, "no process is left to capture"]))
        self.robots = robots_of(processes, given_robots)
        # In the order of their start where names are equal, so that like robots pair up.
        for each in sorted(processes, key=lambda p: (stable_name(p), p.local.handle.pid)):
            self._add(each, folder)
        self.tags = self._tag_robots()
        self._name_tasks()
        for manager in managers:
            self._follow(manager)
        self.messages = self._messages(survey)

    def _add(self, process: RosProcess, folder: Path) -> None:
        """Robots share a task if they start it alike."""
        robot = top_namespace(process) if top_namespace(process) in self.robots else None
        notes: list[str] = []
        node = None
        if any(each.is_container for each in process.nodes):
            loaded = [
                each.name.rpartition("/")[2] for each in process.nodes if not each.is_container
            ]
            notes.append(
                "Nothing starts this component container, as ROS does not say what was loaded into "
                "it or how. Give it a `launch`, or capture the stack without composition. "
                f"Its nodes: {', '.join(loaded) or 'none'}"
            )
        else:
            node = node_fields(process, Templates(process.local, robot, folder), notes)
        name = stable_name(process)
        for task in self.tasks:
            is_free = robot and robot not in task.processes and None not in task.processes
            if is_free and (task.name, task.node) == (name, node):
                task.processes[robot] = process
                task.notes += notes
                return
        self.tasks.append(DraftTask(name, node, notes, {robot: process}))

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
            self.notes.append(
                "Where two tasks' `per` differs, `messages` and `after` join all their instances"
            )
        return tags

    def _name_tasks(self) -> None:
        taken: set[str] = set()
        wanted = [task.name for task in self.tasks]
        for task in self.tasks:
            inner = (task.node or {}).get("namespace", "").rpartition("/")[2]
            name = f"{inner}_{task.name}" if inner and wanted.count(task.name) > 1 else task.name
            task.name = unused_name(name, taken)
            taken.add(task.name)
            first = next(iter(task.processes.values()))
            is_random = not main_node(first).name.endswith(f"/{stable_name(first)}")
            if task.node and (is_random or task.node["name"] == task.name):
                del task.node["name"]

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
            has_bond = all(
                _BOND_PERIOD in (main_node(each).parameters or {})
                for each in task.processes.values()
            )
            if task.node and has_bond:
                task.node.setdefault("parameters", {})[_BOND_PERIOD] = 0.0
        kept = "`after` has its order" if listed else "It did not give its order, so add `after`"
        self.notes.append(f"Left out {node.name}: a launcher drives lifecycle nodes itself. {kept}")
        if orphans := [name for name in in_full if name not in by_node]:
            self.notes.append(f"Nothing takes over from {node.name} for {listing(orphans)}")

    def _messages(self, survey: Survey) -> list[DraftMessage]:
        places = {p.local: (t, robot) for t in self.tasks for robot, p in t.processes.items()}
        messages: dict[tuple[str, str, bool], DraftMessage] = {}
        for (source, target), topics in survey.traffic.items():
            if source not in places or target not in places:
                continue
            (sender, one), (receiver, other) = places[source], places[target]
            across = bool(sender.per and sender.per == receiver.per and one != other)
            key = sender.name, receiver.name, across
            message = messages.setdefault(key, DraftMessage(sender, receiver, across))
            if (size := sum(filter(None, topics.values()))) >= message.size:
                message.size = size
                message.topics = _by_short_name(topics, one)
        return [messages[key] for key in sorted(messages)]


def _by_short_name(
    topics: Mapping[str, float | None], robot: str | None
) -> dict[str, float | None]:
    """An action's topics go by the action's name, and the busiest one's size."""
    ordered = sorted(topics, key=lambda topic: topics[topic] or 0)
    short = {t.removeprefix(f"/{robot}/").partition("/_action/")[0]: topics[t] for t in ordered}
    return dict(sorted(short.items()))


def _is_lifecycle_manager(process: RosProcess) -> bool:
    has_others = any(node.is_container or node.is_lifecycle for node in process.nodes)
    return main_node(process).is_lifecycle_manager and not has_others


def _waits_for(task: DraftTask, other: DraftTask) -> bool:
    return task is other or any(_waits_for(each, other) for each in task.after)
