"""Whether other programs kept a task from the cpu that it wanted."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from task_alloc.processes.cgroup import usable_cores
from task_alloc.processes.tree import read_proc

# The share of the time for which a thread that is behind with its work is ready to run.
_NEVER_RESTS = 0.9
_ENOUGH = 0.75


class ThreadTimes(NamedTuple):
    ran: float
    waited: float  # ready to run, but with no core


def thread_times(pids: Iterable[int]) -> dict[str, ThreadTimes]:
    found = {}
    for pid in pids:
        with suppress(OSError):
            for thread in Path(f"/proc/{pid}/task").iterdir():
                if words := read_proc(pid, f"task/{thread.name}/schedstat").split():
                    found[thread.name] = ThreadTimes(int(words[0]) / 1e9, int(words[1]) / 1e9)
    return found


def cores_open_to(pids: Iterable[int]) -> float:
    cores: set[int] = set()
    for pid in pids:
        with suppress(OSError):
            cores |= os.sched_getaffinity(pid)
    return min(len(cores), usable_cores())


def was_starved(
    before: Mapping[str, ThreadTimes],
    after: Mapping[str, ThreadTimes],
    seconds: float,
    cores: float,
) -> bool:
    """A thread that still finds time to rest is late at worst, and does all its work."""
    ran = [after[each].ran - before[each].ran for each in before if each in after]
    ready = [sum(after[each]) - sum(before[each]) for each in before if each in after]
    wanted = min(sum(ready), cores * seconds)  # its own threads may wait for each other
    return max(ready, default=0) >= _NEVER_RESTS * seconds and sum(ran) < _ENOUGH * wanted
