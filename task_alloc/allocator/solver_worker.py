"""The program of a solver process: jobs in, results out, and None to hurry the present job."""

import os
import threading
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection

from task_alloc.allocator.jobs import Job
from task_alloc.model.errors import SolverError, TaskAllocError
from task_alloc.model.result import Result
from task_alloc.solvers import import_solver
from task_alloc.solving import DEFAULT_SOLVER


def serve(connection: Connection) -> None:
    with suppress(TaskAllocError):  # a job that needs it will say so
        import_solver(DEFAULT_SOLVER)
    stop = threading.Event()
    with suppress(EOFError, OSError):
        connection.send(None)  # ready
        while True:
            job = connection.recv()
            if job is None:
                stop.set()
            else:
                stop = threading.Event()
                threading.Thread(target=_work, args=(job, stop, connection)).start()
    os._exit(0)


def _work(job: Job, stop: threading.Event, connection: Connection) -> None:
    answer: Result | TaskAllocError
    try:
        answer = job.solve(stop)
    except TaskAllocError as error:
        answer = error
    except Exception as error:
        traceback.print_exc()
        answer = SolverError(f"the {job.options.solver} solver failed: {error!r}")
    with suppress(OSError):
        connection.send(answer)
