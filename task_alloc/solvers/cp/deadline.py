"""The time that a solve has left, and the means to halt what runs in native code."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import copy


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
