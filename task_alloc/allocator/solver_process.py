"""Solving in a process of its own, where a crash or an overrun costs one answer and no more."""

import threading
import time
from contextlib import suppress
from queue import Empty, SimpleQueue

from task_alloc.allocator import solver_worker
from task_alloc.allocator.jobs import Job
from task_alloc.model.errors import SolverError, TaskAllocError
from task_alloc.model.result import Result
from task_alloc.processes.guarded import GuardedProcess

_START_WITHIN = 60.0
_OVERRUN_ALLOWED = 3.0


class _Run:
    """One process. Threads do its I/O, so that one that hangs blocks nobody."""

    def __init__(self) -> None:
        self.started_at = time.monotonic()
        self.ready_at: float | None = None
        self.outgoing: SimpleQueue[Job | None] = SimpleQueue()
        self.answers: SimpleQueue[Result | TaskAllocError] = SimpleQueue()
        self.process = GuardedProcess(solver_worker.serve)
        self._threads = [threading.Thread(target=f, daemon=True) for f in (self._write, self._read)]
        for thread in self._threads:
            thread.start()

    def end(self) -> None:
        self.process.kill_tree()
        self.outgoing.put(None)  # the write fails, which ends that thread
        for thread in self._threads:
            thread.join(timeout=0.1)
        self.process.connection.close()

    def _write(self) -> None:
        with suppress(OSError):
            while True:
                self.process.connection.send(self.outgoing.get())

    def _read(self) -> None:
        with suppress(EOFError, OSError):
            self.process.connection.recv()
            self.ready_at = time.monotonic()
            while True:
                self.answers.put(self.process.connection.recv())


class SolverProcess:
    """A Worker. It starts at once, so that the first job does not wait for imports."""

    def __init__(self) -> None:
        self._run = _Run()
        self._asked_at = 0.0
        self._allowed = 0.0

    @property
    def pid(self) -> int:
        return self._run.process.pid

    def submit(self, job: Job) -> None:
        if self._run.process.poll() is not None:
            self._restart()
        self._asked_at, self._allowed = time.monotonic(), 1.1 * job.options.time_limit
        self._run.outgoing.put(job)

    def hurry(self) -> None:
        if self._allowed:
            self._asked_at, self._allowed = time.monotonic(), 0.0
            self._run.outgoing.put(None)

    def poll(self) -> Result | TaskAllocError | None:
        run = self._run
        with suppress(Empty):
            return run.answers.get_nowait()
        if run.ready_at is None:
            deadline = run.started_at + _START_WITHIN
        else:
            deadline = max(run.ready_at, self._asked_at) + self._allowed + _OVERRUN_ALLOWED
        if (status := run.process.poll()) is not None:
            cause = f"crashed (exit status {status})"
        elif time.monotonic() > deadline:
            cause = "overran its time limit and was stopped"
        else:
            return None
        self._restart()
        return SolverError(f"the solver {cause}")

    def close(self) -> None:
        self._run.end()

    def _restart(self) -> None:
        self._run.end()
        self._run = _Run()
