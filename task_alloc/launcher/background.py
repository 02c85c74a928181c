"""Run what may be slow, such as reading files, beside the loop that must keep beating."""

import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

Result = TypeVar("Result")

# One thread is fastest, but a job that hangs, as on a network disk, must not hold up the others.
_STUCK_AFTER, _MOST_THREADS = 1.0, 16


class Background:
    """Implements Jobs."""

    def __init__(self, on_done: Callable[[], object]) -> None:
        self._on_done = on_done
        self._futures: dict[Hashable, Future[Any]] = {}
        self._queue: SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = SimpleQueue()
        self._busy_since: list[float | None] = []  # by thread

    def result(self, key: Hashable, job: Callable[[], Result]) -> Result | None:
        if key not in self._futures:
            self._futures[key] = self.submit(job)
        self._add_thread_if_stuck()
        return self._futures.pop(key).result() if self._futures[key].done() else None

    def cancel(self, key: Hashable) -> None:
        if future := self._futures.pop(key, None):
            future.cancel()

    def submit(self, job: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        self._queue.put((job, future))
        self._add_thread_if_stuck()
        return future

    def _add_thread_if_stuck(self) -> None:
        long_ago, count = time.monotonic() - _STUCK_AFTER, len(self._busy_since)
        if count < _MOST_THREADS and all(at and at < long_ago for at in self._busy_since):
            self._busy_since.append(None)
            threading.Thread(target=self._work, args=(count,), daemon=True).start()

    def _work(self, thread: int) -> None:
        while True:
            job, future = self._queue.get()
            self._busy_since[thread] = time.monotonic()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except Exception as error:
                    future.set_exception(error)
            self._busy_since[thread] = None
            self._on_done()
