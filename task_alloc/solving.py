"""One solve from system to checked result, for the API, the command line and the allocator."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from task_alloc.model.amounts import round_nearest
from task_alloc.model.errors import InputError
from task_alloc.model.expand import expand
from task_alloc.model.limits import MAX_QOS, MAX_TIME_LIMIT
from task_alloc.model.problem import Placement, Problem
from task_alloc.model.result import Assignment, Result
from task_alloc.model.system import System
from task_alloc.solvers import import_solver, parse_solver_name
from task_alloc.solvers.answer import checked_result
from task_alloc.solvers.protocol import Search

DEFAULT_SOLVER = "cp"
DEFAULT_TIME_LIMIT = 2.0
DEFAULT_RESTART_COST = 5.0
_MAX_SEED = 2**31 - 1


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to solve. Raises InputError for a value out of range."""

    solver: str = DEFAULT_SOLVER
    time_limit: float = DEFAULT_TIME_LIMIT
    seed: int = 0
    running: tuple[Assignment, ...] = ()
    banned: tuple[Assignment, ...] = ()
    restart_cost: float = DEFAULT_RESTART_COST
    partial: bool = False

    def __post_init__(self) -> None:
        parse_solver_name(self.solver)
        if not 0 < self.time_limit <= MAX_TIME_LIMIT:
            raise InputError(
                f"time limit {self.time_limit}: must be above 0 and at most {MAX_TIME_LIMIT:g} s"
            )
        if not 0 <= self.restart_cost <= MAX_QOS:
            raise InputError(f"restart cost {self.restart_cost}: must be from 0 to {MAX_QOS}")
        if not 0 <= self.seed <= _MAX_SEED:
            raise InputError(f"seed {self.seed}: must be from 0 to {_MAX_SEED}")


def solve_system(
    system: System,
    options: Options,
    *,
    on_improved: Callable[[Problem, Placement], None] | None = None,
    stop: threading.Event | None = None,
) -> Result:
    name, backend = parse_solver_name(options.solver)
    solver = import_solver(name)
    started = time.monotonic()
    problem = expand(
        system,
        running=options.running,
        banned=options.banned,
        restart_cost=round_nearest(options.restart_cost),
        partial=options.partial,
    )
    search = Search(
        deadline=started + options.time_limit,
        seed=options.seed,
        backend=backend,
        on_improved=(lambda placement: on_improved(problem, placement)) if on_improved else None,
        stop=stop or threading.Event(),
    )
    return checked_result(problem, solver(problem, search), solver=options.solver, started=started)
