"""The time that a solve has left, and the means to halt what runs in native code."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from pathlib import Path


class OutOfTimeError(Exception):
    """Unwinds a technique from wherever it is once the search is over."""


class Deadline:
    def __init__(self, end: float, halted: threading.Event | None = None) -> None:
        self._end = end
        self._interrupts: list[Callable[[], object]] = []
        self.halted = halted or threading.Event()

    def remaining(self) -> float:
        return 0.0 if self.halted.is_set() else max(0.0, self._end - time.monotonic())

    def check(self) -> None:
        if not self.remaining():
            raise OutOfTimeError

    def halt(self) -> None:
        """End the search. A solver that is only just starting may need a second call."""
        self.halted.set()
        for interrupt in tuple(self._interrupts):
            interrupt()

    @contextmanager
    def share(self, fraction: float) -> Iterator["Deadline"]:
        """Give the block a deadline with part of the time left, and go on when that runs out."""
        self.check()
        part = copy(self)
        part._end = time.monotonic() + fraction * self.remaining()
        with suppress(OutOfTimeError):
            yield part
        self.check()

    @contextmanager
    def interrupting(self, interrupt: Callable[[], object]) -> Iterator[None]:
        self.check()
        self._interrupts.append(interrupt)
        try:
            yield
        finally:
            self._interrupts.remove(interrupt)


def usable_cores() -> int:
    """Count the cores that this process's affinity and its container's quota allow."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cores = cores or 1
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # no such cgroup version, or no quota
            text = " ".join(Path("/sys/fs/cgroup", name).read_text() for name in files)
            quota, period = map(int, text.split())
            if quota > 0:
                cores = min(cores, -(-quota // period))
    return cores
