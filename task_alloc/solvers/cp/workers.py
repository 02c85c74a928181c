"""Threads that work until the deadline halts. The engines release the GIL."""

import threading
import time
from collections.abc import Callable

from task_alloc.solvers.cp.deadline import Deadline, OutOfTimeError

_POLL = 0.01
_PATIENCE = 0.03  # for the threads to end, in seconds


class WorkerPool:
    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._threads: list[threading.Thread] = []
        self._errors: list[Exception] = []

    def start(self, work: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                self._deadline.check()
                work()
            except OutOfTimeError:
                pass
            except Exception as error:
                self._errors.append(error)
                self._deadline.halt()

        thread = threading.Thread(target=guarded, name="task_alloc cp")
        thread.start()
        self._threads.append(thread)

    def wait(self, stop: threading.Event) -> None:
        """Return soon after the search is over. An engine that is slow to stop ends by itself."""
        try:
            while (left := self._deadline.remaining()) and not stop.is_set():
                self._deadline.halted.wait(min(left, _POLL))
        finally:
            self._deadline.halt()
            give_up = time.monotonic() + _PATIENCE
            for thread in self._threads:
                while thread.is_alive() and time.monotonic() < give_up:
                    self._deadline.halt()
                    thread.join(0.002)
        if self._errors:
            raise self._errors[0]
