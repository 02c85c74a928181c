"""One solver on one trial, in a fresh process that is cut off if it runs away."""

import re
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil
from multiprocessing.connection import Connection
from pathlib import Path

import psutil

from task_alloc.benchmark.textbook import TEXTBOOK_SOLVERS, Textbook
from task_alloc.benchmark.trials import SHORT_LIMIT, Trial
from task_alloc.model.amounts import to_number
from task_alloc.model.check import score
from task_alloc.model.errors import SolverError, TaskAllocError
from task_alloc.model.expand import expand
from task_alloc.model.problem import Placement, Problem
from task_alloc.model.result import Assignment, Result
from task_alloc.model.system import System
from task_alloc.processes.cgroup import usable_cores
from task_alloc.processes.guarded import GuardedProcess
from task_alloc.solvers import import_solver, parse_solver_name
from task_alloc.solvers.answer import checked_result
from task_alloc.solvers.protocol import Search
from task_alloc.solvers.standbys import keeping_standbys
from task_alloc.solving import Options, solve_system

MEGABYTE = 10**6
_POLL_SECONDS = 0.1
_STARTING_SECONDS = 120.0


@dataclass(frozen=True)
class CutOff:
    """A run is ended at twice its limit and so many seconds, or at so much memory."""

    seconds: float = 5.0
    megabytes: float = 2000.0


@dataclass(frozen=True)
class Run:
    trial: Trial
    solver: str
    result: Result | None = None  # None if it failed, was cut off or was not run
    status: str = ""  # the result's, or which of those three
    note: str = ""
    megabytes: float | None = None  # the process's peak
    added_megabytes: float | None = None  # of that, what came after the imports
    running: int = 0  # tasks that ran before the fleet changed
    curve: tuple[tuple[float, float], ...] = ()  # seconds and QoS of each improvement

    @property
    def qos(self) -> float | None:
        return self.result.qos if self.result and self.result.found else None


def measure(trial: Trial, solver: str, seed: int, cut_off: CutOff) -> Run:
    child = GuardedProcess(_serve)
    try:
        child.connection.send((trial, solver, seed))
        return _watch(Run(trial, solver), child.connection, psutil.Process(child.pid), cut_off)
    except (EOFError, ConnectionError, psutil.NoSuchProcess):
        note = f"its process ended with status {child.wait()}"
        return Run(trial, solver, status="failed", note=note)
    finally:
        child.kill_tree()
        child.connection.close()


def _watch(run: Run, connection: Connection, child: psutil.Process, cut_off: CutOff) -> Run:
    allowed, started, peak = _STARTING_SECONDS, time.monotonic(), 0.0
    while True:
        if connection.poll(_POLL_SECONDS):
            if isinstance(message := connection.recv(), Run):
                return replace(message, trial=run.trial)
            allowed, started = 2 * run.trial.time_limit + cut_off.seconds, time.monotonic()
        peak = max(peak, child.memory_info().rss / MEGABYTE)
        if peak > cut_off.megabytes or time.monotonic() - started > allowed:
            note = f"after {time.monotonic() - started:.1f} s, at {peak:.0f} MB"
            return replace(run, status="cut off", note=note, megabytes=peak)


def _serve(connection: Connection) -> None:
    trial, solver, seed = connection.recv()
    try:
        connection.send(_run(trial, solver, seed, connection))
    except TaskAllocError as error:
        connection.send(Run(trial, solver, status="failed", note=str(error)))


def _run(trial: Trial, solver: str, seed: int, connection: Connection) -> Run:
    textbook = None
    if solver in TEXTBOOK_SOLVERS:
        both_passes = trial.suite in ("paper", "reproduction")
        textbook = keeping_standbys(Textbook(solver, both_passes=both_passes))
    else:
        import_solver(parse_solver_name(solver)[0])
    running = _running(trial.before, seed) if trial.before else ()
    improvements: list[tuple[float, Problem, Placement]] = []

    def note_improvement(problem: Problem, placement: Placement) -> None:
        improvements.append((time.monotonic() - started, problem, placement))

    before = _peak_megabytes()
    connection.send("solving")
    started = time.monotonic()
    if textbook:
        problem = expand(trial.system)
        search = Search(deadline=started + trial.time_limit, seed=seed, cores=ceil(usable_cores()))
        result = checked_result(problem, textbook(problem, search), solver=solver, started=started)
    else:
        result = solve_system(
            trial.system,
            Options(
                solver=solver,
                time_limit=trial.time_limit,
                seed=seed,
                running=running,
                partial=bool(running),
            ),
            on_improved=note_improvement if trial.suite == "reproduction" else None,
        )
    peak = _peak_megabytes()
    return Run(
        trial,
        solver,
        replace(result, assignments=(), unplaced=()),
        status=result.status,
        note="; ".join(result.explanation),
        megabytes=peak,
        added_megabytes=peak - before,
        running=len(running),
        curve=tuple((at, to_number(score(of, found).qos)) for at, of, found in improvements),
    )


def _running(system: System, seed: int) -> tuple[Assignment, ...]:
    result = solve_system(system, Options(time_limit=SHORT_LIMIT, seed=seed))
    if not result.found:
        raise SolverError("the fleet had no allocation before it changed")
    return result.assignments


def _peak_megabytes() -> float:
    # Not getrusage: on Linux a child inherits its parent's peak.
    with suppress(OSError):
        if peak := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(peak[1]) * 1024 / MEGABYTE
    return psutil.Process().memory_info().rss / MEGABYTE
