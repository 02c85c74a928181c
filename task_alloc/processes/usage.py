"""What this machine has, and what process trees use of it."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from task_alloc.model.system import CPU, MEMORY
from task_alloc.processes.cgroup import Cgroup, cpu_seconds, usable_cores
from task_alloc.processes.keeper import boot_clock
from task_alloc.processes.tree import descendants

MEGABYTE = 1024 * 1024


class Usage(NamedTuple):
    cpu: float  # 100 is one core
    memory: float  # resident, in MB


def machine_capacity() -> dict[str, float]:
    memory = min(psutil.virtual_memory().total, Cgroup().memory_limit() or float("inf"))
    return {CPU: 100.0 * usable_cores(), MEMORY: memory // MEGABYTE}


class SpareCpuMeter:
    """How much of the cpu that this process may use goes unused by anyone; 100 is one core."""

    def __init__(self) -> None:
        self.total = machine_capacity()[CPU]
        self._quota = Cgroup().cpu_quota()
        self._before: tuple[float, float, float | None] | None = None

    def sample(self, now: float) -> float | None:
        cores = os.sched_getaffinity(0)
        rows = (line.split() for line in Path("/proc/stat").read_text().splitlines())
        ticks = sum(
            int(row[4]) + int(row[5])  # idle, and waiting for I/O
            for row in rows
            if row[0].startswith("cpu") and row[0][3:].isdigit() and int(row[0][3:]) in cores
        )
        idle = ticks / os.sysconf("SC_CLK_TCK")
        used = cpu_seconds(self._quota.folder) if self._quota else None
        before, self._before = self._before, (now, idle, used)
        if before is None:
            return None
        spare = (idle - before[1]) / (now - before[0])
        if self._quota and used is not None and before[2] is not None:
            spare = min(spare, self._quota.cores - (used - before[2]) / (now - before[0]))
        return min(max(0.0, 100 * spare), self.total)


class UsageMeter:
    def __init__(self) -> None:
        self._before: dict[int, tuple[float, float]] = {}

    def sample(self, keepers: Mapping[str, int], now: float) -> dict[str, Usage]:
        """Return each keeper's descendants' use since the last call, which must have had it too."""
        usages, before, self._before = {}, self._before, {}
        for keeper in set(keepers.values()):
            seconds, resident = tree_totals(keeper, _processes([keeper, *descendants(keeper)]))
            self._before[keeper] = (seconds, now)
            if keeper in before:
                share = max(0.0, seconds - before[keeper][0]) / (now - before[keeper][1])
                usages[keeper] = Usage(100 * share, resident / MEGABYTE)
        return {name: usages[keeper] for name, keeper in keepers.items() if keeper in usages}


def _processes(pids: list[int]) -> list[psutil.Process]:
    found = []
    for pid in pids:
        with suppress(psutil.Error):
            found.append(psutil.Process(pid))
    return found


def tree_totals(keeper: int, tree: list[psutil.Process]) -> tuple[float, int]:
    seconds, resident = 0.0, 0
    for process in tree:
        with suppress(psutil.Error):
            times = process.cpu_times()
            seconds += times.children_user + times.children_system  # those that have exited
            if process.pid != keeper:
                seconds += times.user + times.system
                resident += process.memory_info().rss
    return seconds, resident


def process_started_at() -> float:
    """Return when this process began, on `boot_clock`, so that imports count as waiting."""
    ticks = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[19])
    age = boot_clock() - ticks / os.sysconf("SC_CLK_TCK")
    # A wrapper script may have waited for long before it became this program.
    return boot_clock() - min(max(age, 0.0), 1.0)
