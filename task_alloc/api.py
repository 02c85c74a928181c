"""The functions of the public Python API."""

from collections.abc import Iterable
from pathlib import Path

from task_alloc.files.system_file import load_system, parse_system
from task_alloc.model.errors import InputError
from task_alloc.model.result import Assignment, Result
from task_alloc.model.system import System
from task_alloc.solving import (
    DEFAULT_RESTART_COST,
    DEFAULT_SOLVER,
    DEFAULT_TIME_LIMIT,
    Options,
    solve_system,
)


def load(path: str | Path) -> System:
    """Read a system file. Raises InputError, which lists every fault with its line."""
    return load_system(path)


def loads(text: str) -> System:
    """Read a system file's text. Raises InputError, which lists every fault with its line."""
    if not isinstance(text, str):
        raise InputError(f"loads takes the text of a system file, not a {type(text).__name__}")
    return parse_system(text)


def solve(
    system: System,
    *,
    solver: str = DEFAULT_SOLVER,
    time_limit: float = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    running: Result | Iterable[Assignment] | None = None,
    restart_cost: float = DEFAULT_RESTART_COST,
    partial: bool = False,
) -> Result:
    """Choose a variant and a processor for every task, within `time_limit` seconds.

    `running` is what runs now; each task that changes costs `restart_cost` QoS. With `partial`,
    tasks that do not fit are left out, lowest priority first.

    Finding no allocation is a result, not an error: see `Result.found`. Raises InputError for a
    bad argument, and SolverError if the solver fails.
    """
    if not isinstance(system, System):
        raise InputError(f"solve takes what load() returns, not a {type(system).__name__}")
    options = Options(
        solver=solver,
        time_limit=time_limit,
        seed=seed,
        running=_assignments(running),
        restart_cost=restart_cost,
        partial=partial,
    )
    return solve_system(system, options)


def _assignments(running: Result | Iterable[Assignment] | None) -> tuple[Assignment, ...]:
    if isinstance(running, Result):
        return running.assignments
    by_task: dict[str, Assignment] = {}
    for each in running or ():
        if not isinstance(each, Assignment):
            raise InputError(f"running takes a Result or Assignments, not {each!r}")
        if by_task.setdefault(each.task, each) != each:
            raise InputError(f"running has the task {each.task!r} twice")
    return tuple(by_task.values())
