"""Crash and hang launchers' ROS processes, and judge by what the tasks themselves record."""

import json
import random
import signal
from collections.abc import Iterator

from task_alloc.benchmark.live.experiments import Row
from task_alloc.benchmark.live.journal import Journal, lost_states, of_kind, restarts, restarts_on
from task_alloc.benchmark.live.ros.launchers import Launchers
from task_alloc.benchmark.live.verdicts import Faults, crash_row, hang_row
from task_alloc.benchmark.live.waiting import happens
from task_alloc.clients.crowd import sandbox
from task_alloc.clients.sandbox import Sandbox
from task_alloc.model.errors import TaskAllocError
from task_alloc.protocol.timing import DEFAULT_LOST_AFTER, TAKEOVER_MARGIN

_ROBOT, _SERVER = "robot1", "server1"
_LOCAL, _LEASED, _WARM = (f"{_ROBOT}/{task}" for task in ("local", "leased", "warm"))
# A crash in a move follows one of these. Most of a move's time is a standby's uneventful warm-up.
_STAGES = (None, "start", "configure", "rest")
_AFTER_STAGE, _LONGEST_PAUSE = 0.2, 1.0
_CALM = 1.0  # longer than the allocator takes to answer a change
_AFTERMATH = DEFAULT_LOST_AFTER + TAKEOVER_MARGIN  # a lease's end would have shown by then


def crashes(count: int = 20) -> Iterator[Row]:
    """Every second crash is aimed at a move, which a change of the server's `drain` begins."""
    with sandbox() as box:
        fleet = _Fleet(box)
        first = len(fleet.journal.events())
        seconds: list[float] = []
        host, moves, in_handover = _SERVER, 0, 0
        for number in range(count):
            if number % 2:
                host, moves = _ROBOT if host == _SERVER else _SERVER, moves + 1
                if not fleet.begin_move(host, random.choice(_STAGES)):
                    break
            box.observer.spin_for(random.uniform(0, _AFTER_STAGE if number % 2 else _LONGEST_PAUSE))
            in_handover += not fleet.works_on(host)
            took = fleet.launchers.strike(random.choice((_ROBOT, _SERVER)), signal.SIGKILL)
            if took is None or not fleet.settles(host, last=number == count - 1):
                break
            seconds.append(took)
        events = fleet.journal.events()[first:]
    faults = Faults(
        planned=count,
        replaced_after=seconds,
        restarts=restarts(events, {_LEASED: moves, _WARM: moves}),
        overlaps=len(of_kind(events, "overlap")),
    )
    yield crash_row(faults, in_handover=in_handover, lost_states=lost_states(events, _WARM))


def hangs(count: int = 20) -> Iterator[Row]:
    """A hang outlasts a lease, so the tasks on the server may come home, and then count too."""
    with sandbox() as box:
        fleet = _Fleet(box)
        before = restarts_on(fleet.journal.events(), _ROBOT)
        seconds: list[float] = []
        for number in range(count):
            took = fleet.launchers.strike(_ROBOT, signal.SIGSTOP)
            if took is None or not fleet.settles(None, last=number == count - 1):
                break
            seconds.append(took)
        events = fleet.journal.events()
    yield hang_row(
        Faults(
            planned=count,
            replaced_after=seconds,
            restarts=restarts_on(events, _ROBOT) - before,
            overlaps=len(of_kind(events, "overlap")),
        )
    )


class _Fleet:
    """A robot with a task of its own, and two that are better on the server."""

    def __init__(self, box: Sandbox) -> None:
        self.journal = Journal(box.logs)
        self.launchers = Launchers(box)
        self._observer = box.observer
        system = box.logs / "system.yaml"
        system.write_text(json.dumps(_system(self.journal)), "utf-8")
        box.allocator(system=system)
        for name in (_SERVER, _ROBOT):
            box.launcher(name, system=system)
        if not self.settles(_SERVER):
            raise TaskAllocError(f"the fleet did not settle; these work: {self.journal.working()}")

    def works_on(self, host: str | None) -> bool:
        """Whether one copy of each task works, and those that can move do on this host, or any."""
        working = self.journal.working()
        hosts = {where for task, where in working if task != _LOCAL}
        return [task for task, _ in working] == [_LEASED, _LOCAL, _WARM] and (
            host is None or hosts == {host}
        )

    def settles(self, host: str | None, *, last: bool = False) -> bool:
        def settled() -> bool:
            if not (self._observer.runs_everywhere() and self.works_on(host)):
                return False
            placed = self._observer.allocation.assignments
            return sorted((each.task, each.processor) for each in placed) == self.journal.working()

        self._observer.spin_for(_AFTERMATH if last else _CALM)
        return happens(self._observer, settled)

    def begin_move(self, host: str, stage: str | None) -> bool:
        first = len(self.journal.events())
        self.launchers.set(_SERVER, {"drain": host == _ROBOT})
        return not stage or happens(
            self._observer, lambda: of_kind(self.journal.events()[first:], stage)
        )


def _system(journal: Journal) -> dict[str, object]:
    low = {"low": {"qos": 50, "needs": 10}}
    movable = {
        "per": "robot",
        "runs_on": ["self", "server"],
        "variants": {"high": {"qos": 100, "needs": 90}, **low},
    }
    managed = journal.node(lifecycle=True)
    return {
        "processors": {
            _ROBOT: {"tags": ["robot"], "capacity": 50},
            _SERVER: {"tags": ["server"], "capacity": 400},
        },
        "tasks": {
            "local": {"per": "robot", "runs_on": ["self"], "node": managed, "variants": low},
            "leased": {**movable, "node": journal.node()},
            "warm": {
                **movable,
                "node": managed,
                "handover": "warm",
                "carry": [{"from": "warm/state", "to": "warm/initial"}],
            },
        },
    }
