"""Threads that work until the deadline. The engine and OR-Tools release the GIL."""

import threading
from collections.abc import Callable

from task_alloc.solvers.cp.deadline import Deadline, OutOfTimeError
from task_alloc.solvers.cp.tuning import TUNING


class WorkerPool:
    """An error ends only the worker that raised it."""

    def __init__(self, deadline: Deadline) -> None:
        self.errors: list[Exception] = []
        self._deadline = deadline
        self._threads: list[threading.Thread] = []

    def run(self, works: list[Callable[[], None]], stop: threading.Event) -> None:
        """Return once every thread has ended: one inside native code at exit aborts the process."""
        try:
            for work in works:
                self._threads.append(
                    threading.Thread(target=self._guarded, args=(work,), name="task_alloc cp")
                )
                self._threads[-1].start()
            while (left := self._deadline.remaining()) and not stop.is_set() and self._alive():
                self._deadline.halted.wait(min(left, TUNING.poll_seconds))
        finally:
            self._join()

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except OutOfTimeError:
            pass
        except Exception as error:
            self.errors.append(error)

    def _alive(self) -> list[threading.Thread]:
        return [thread for thread in self._threads if thread.is_alive()]

    def _join(self) -> None:
        try:
            self._deadline.halt()
            while alive := self._alive():
                alive[0].join(TUNING.poll_seconds / 5)
                self._deadline.halt()
        except KeyboardInterrupt:
            self._join()
            raise
