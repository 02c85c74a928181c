"""One solve from system to checked result, for the API, the command line and the allocator."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil
from numbers import Integral, Real

from task_alloc.explain.counting import counted_conflicts
from task_alloc.explain.feasibility import FeasibilityOracle
from task_alloc.explain.scenario import Scenario
from task_alloc.explain.shortfall import explain_shortfall
from task_alloc.model.amounts import round_nearest
from task_alloc.model.errors import InputError
from task_alloc.model.expand import expand
from task_alloc.model.limits import MAX_QOS, MAX_TIME_LIMIT
from task_alloc.model.problem import Placement, Problem
from task_alloc.model.result import Assignment, Result
from task_alloc.model.system import System
from task_alloc.processes.cgroup import usable_cores
from task_alloc.solvers import import_solver, parse_solver_name
from task_alloc.solvers.answer import checked_result
from task_alloc.solvers.protocol import Search

DEFAULT_SOLVER = "cp"
DEFAULT_TIME_LIMIT = 2.0
DEFAULT_RESTART_COST = 5.0
_MAX_SEED = 2**31 - 1
_EXACT_SOLVERS = ("cp", "minizinc")
# A fleet waits for a partial answer, so explaining it gets only this share of the time limit.
_PARTIAL_EXPLAINING_SHARE = 0.125
# Once counting has shown that there is no answer, the solver's search is a formality.
_HOPELESS_SOLVING_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to solve. Raises InputError for a value out of range."""

    solver: str = DEFAULT_SOLVER
    time_limit: float = DEFAULT_TIME_LIMIT
    seed: int = 0
    running: tuple[Assignment, ...] = ()
    banned: tuple[Assignment, ...] = ()
    restart_cost: float = DEFAULT_RESTART_COST  # for tasks without their own
    busy: tuple[str, ...] = ()  # instances whose restart cost is `never` in this solve
    partial: bool = False
    explain: bool = True  # say why, when a task has no place

    def __post_init__(self) -> None:
        for name, value, kind, expected in (
            ("solver", self.solver, str, "a name"),
            ("time limit", self.time_limit, Real, "a number"),
            ("restart cost", self.restart_cost, Real, "a number"),
            ("seed", self.seed, Integral, "a whole number"),
        ):
            if not isinstance(value, kind):
                raise InputError(f"{name} {value!r}: must be {expected}")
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
        busy=options.busy,
        partial=options.partial,
    )
    search = Search(
        deadline=started + options.time_limit,
        seed=int(options.seed),
        cores=ceil(usable_cores()),
        backend=backend,
        on_improved=(lambda placement: on_improved(problem, placement)) if on_improved else None,
        stop=stop or threading.Event(),
    )
    scenario = Scenario(system, options.banned)
    conflicts = counted_conflicts(scenario, problem) if options.explain else []
    explaining = options.time_limit * (
        _PARTIAL_EXPLAINING_SHARE if options.partial else 1 - _HOPELESS_SOLVING_SHARE
    )
    reserved = explaining if conflicts else 0.0
    outcome = solver(problem, replace(search, deadline=search.deadline - reserved))
    if conflicts and outcome.placement is None and not options.partial and name in _EXACT_SOLVERS:
        outcome = replace(outcome, proven=True)
    result = checked_result(problem, outcome, solver=options.solver, started=started)
    if not (options.explain and result.unplaced):
        return result
    deadline = min(search.deadline, time.monotonic() + explaining)
    oracle = FeasibilityOracle(solver, replace(search, deadline=deadline), len(problem.instances))
    lines = explain_shortfall(scenario, problem, outcome, conflicts, oracle, solver=name)
    return replace(
        result,
        explanation=(*lines, *result.explanation),
        seconds=round(time.monotonic() - started, 4),
    )
