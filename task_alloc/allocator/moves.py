"""Moves that leave the old copy at work for a while: warm ones, and those of tasks with goals.

A move has up to three stages, and never goes back within one revision:
1. The new host configures a standby, while the old host and the owner keep the old assignment.
2. The old host is told. It stops the task, unless a goal has just begun.
3. The task has stopped working, and everybody has the new assignment.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from task_alloc.allocator.committed import CommittedAllocation
from task_alloc.model.result import Assignment
from task_alloc.protocol.messages import Report, TaskState


@dataclass
class StagedPart:
    """What one launcher is told of the tasks that are moving."""

    assignments: list[Assignment] = field(default_factory=list)
    incoming: list[Assignment] = field(default_factory=list)
    outgoing: list[str] = field(default_factory=list)


@dataclass
class _Move:
    old: Assignment
    new: Assignment | None
    warm: bool
    released: bool


class StagedMoves:
    def __init__(self, committed: CommittedAllocation, reports: Mapping[str, Report]) -> None:
        self._committed = committed
        self._moves: dict[str, _Move] = {}
        fleet, system, copies = committed.fleet, committed.fleet.system, defaultdict(list)
        for name in fleet.launchers & reports.keys():
            for each in reports[name].tasks:
                if each.works and system.has(each.task, each.variant):
                    copies[each.task].append(Assignment(each.task, each.variant, name))
        for task, (old, *duplicates) in copies.items():
            new = committed.assignment_of.get(task)
            if duplicates or (new and new.processor == old.processor):
                continue
            warm = bool(
                new
                and new.processor in fleet.launchers
                and system.hands_over_warm(task, new.variant)
            )
            if (warm or system.task_of(task).busy) and (old.owner or old.processor) in fleet.names:
                self._moves[task] = _Move(old, new, warm, released=not warm)

    def __contains__(self, task: str) -> bool:
        return task in self._moves

    def advance(self, reports: Mapping[str, Report]) -> Mapping[str, StagedPart]:
        parts: dict[str, StagedPart] = defaultdict(StagedPart)
        self._break_a_cycle(reports)
        for task, move in list(self._moves.items()):
            old, new = move.old, move.new
            state = _working(reports.get(old.processor), task)
            if state is None:
                del self._moves[task]
                continue
            # A standby of an action server would answer goals too, and reject them.
            prepares = move.warm and (not state.busy or task in self._committed.interrupted)
            if new and prepares:
                parts[new.processor].incoming.append(new)
                report = reports.get(new.processor)
                if report and self._committed.is_followed_by(report):
                    move.released |= task in report.prepared
            if not move.released:
                parts[old.processor].assignments.append(old)
                parts[old.processor].outgoing.append(task)
            elif new and old.owner == old.processor:
                parts[old.processor].assignments.append(new)
            if old.owner and old.owner != old.processor:
                parts[old.owner].assignments.append(old)
        return parts

    def _break_a_cycle(self, reports: Mapping[str, Report]) -> None:
        """If standbys wait only for each other's room, one move goes cold."""
        stuck = {
            task: (move, move.new.processor)
            for task, move in self._moves.items()
            if move.new and not move.released
            if (report := reports.get(move.new.processor)) and task in report.cramped
            if self._committed.is_followed_by(report)
        }
        while stuck:
            clearing = {m.old.processor for task, m in self._moves.items() if task not in stuck}
            if not (relieved := [task for task, (_, host) in stuck.items() if host in clearing]):
                stuck[min(stuck)][0].released = True
                return
            stuck = {task: each for task, each in stuck.items() if task not in relieved}


def _working(report: Report | None, task: str) -> TaskState | None:
    return next((s for s in (report.tasks if report else ()) if s.task == task and s.works), None)
