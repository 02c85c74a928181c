"""What the copies of `ros/recorded_task.py` have written, and what that shows."""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from task_alloc.benchmark.live.launcher_processes import is_alive

_PROGRAM = Path(__file__).with_name("ros") / "recorded_task.py"


class Event(NamedTuple):
    task: str
    host: str
    pid: int
    kind: str  # start, configure, inherit, overlap, work or rest


class Journal:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "journal"
        self._path.touch()

    def node(self, *, lifecycle: bool = False) -> dict[str, object]:
        """Return the `node` of a task that writes here."""
        arguments = [str(_PROGRAM), str(self._path), "managed" if lifecycle else "plain"]
        return {"executable": sys.executable, "arguments": arguments, "lifecycle": lifecycle}

    def events(self) -> list[Event]:
        lines = map(str.split, self._path.read_text("utf-8").split("\n")[:-1])
        return [Event(task, host, int(pid), kind) for task, host, pid, kind in lines]

    def working(self) -> list[tuple[str, str]]:
        """Return the task and the host of each copy that works now, sorted."""
        last = {each.pid: each for each in self.events() if each.kind in ("work", "rest")}
        found = (each for each in last.values() if each.kind == "work" and is_alive(each.pid))
        return sorted((each.task, each.host) for each in found)


def of_kind(events: Sequence[Event], kind: str) -> list[Event]:
    return [each for each in events if each.kind == kind]


def restarts(events: Sequence[Event], moves: Mapping[str, int]) -> int:
    """Count the times that a task started or began to work, beyond one for each planned move."""
    started, began = (Counter(e.task for e in of_kind(events, kind)) for kind in ("start", "work"))
    return ((started | began) - Counter(moves)).total()


def restarts_on(events: Sequence[Event], host: str) -> int:
    """Count the times that a task began to work on the host where it had last worked too."""
    began = sorted(of_kind(events, "work"), key=lambda each: each.task)
    return sum(
        old.task == new.task and old.host == new.host == host for old, new in pairwise(began)
    )


def lost_states(events: Sequence[Event], task: str) -> int:
    """Count the task's copies that worked, and were never given an earlier one's state."""
    its = [each for each in events if each.task == task]
    return len(_copies(its, "work") - _copies(its, "inherit"))


def _copies(events: Sequence[Event], kind: str) -> set[int]:
    return {each.pid for each in of_kind(events, kind)}
