"""Solve a program's relaxation with GLOP, and the program itself with SCIP."""

import threading
from collections.abc import Mapping
from math import floor, inf
from typing import Any

from ortools.linear_solver import linear_solver_pb2, pywraplp

from task_alloc.solvers.cp.clock import Clock
from task_alloc.solvers.cp.engines.program import Answer, Program, Terms
from task_alloc.solvers.cp.engines.sat import solve_with_sat

# SCIP works to a tolerance, so it is trusted only where a whole unit is far above that.
_LARGEST_COEFFICIENT = 10**5
# Presolve would substitute away the variables that are there to be branched on first.
_SCIP_SETTINGS = "misc/catchctrlc = FALSE\nnumerics/feastol = 1e-7\npresolving/maxrounds = 0\n"
_scip_in_use = threading.Lock()  # not every build is re-entrant


def run(solver: Any, clock: Clock) -> int:
    """Run one of OR-Tools' linear solvers to a zero gap, or until the time is up."""
    solver.SetTimeLimit(max(1, int(1000 * clock.remaining())))  # 0 is no limit
    parameters = pywraplp.MPSolverParameters()
    parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, 0)
    with clock.interrupting(solver.InterruptSolve):
        return int(solver.Solve(parameters))


def response(solver: Any) -> Any:
    filled = linear_solver_pb2.MPSolutionResponse()
    solver.FillSolutionResponseProto(filled)
    return filled


def relax(program: Program, objective: Terms, clock: Clock) -> list[float] | None:
    """Return each row's price in the linear relaxation. Any bound must be derived from these."""
    scale = max(map(abs, objective.values()), default=1) or 1
    solver = _load("GLOP", program, {var: c / scale for var, c in objective.items()}, clock)
    if run(solver, clock) != solver.OPTIMAL:
        return None
    return [
        scale * (dual if row.equal else max(dual, 0.0))
        for row, dual in zip(program.rows, response(solver).dual_value, strict=True)
    ]


def solve_with_mip(program: Program, objective: Terms, clock: Clock) -> Answer:
    """Solve with SCIP, or with CP-SAT if SCIP is busy or the numbers are too large for it."""
    divisor, exact = program.divisor(objective)
    scaled = {var: c // divisor for var, c in objective.items()}
    sums = (scaled, *(row.terms for row in program.rows))
    largest = max(max(map(abs, terms.values()), default=0) for terms in sums)
    if not exact or largest > _LARGEST_COEFFICIENT or not _scip_in_use.acquire(blocking=False):
        return solve_with_sat(program, objective, clock)
    try:
        solver = _load("SCIP", program, scaled, clock)
        solver.SetSolverSpecificParametersAsString(_SCIP_SETTINGS)
        status = run(solver, clock)
        found = response(solver) if status in (solver.OPTIMAL, solver.FEASIBLE) else None
        infeasible = status == solver.INFEASIBLE
        del solver  # while the lock is held
    finally:
        _scip_in_use.release()
    if found is None:
        return Answer(infeasible=infeasible and program.exact)
    values = [round(value) for value in found.variable_value]
    bound = floor(min(found.best_objective_bound, 1e18) + 0.01) * divisor
    return Answer(
        values if program.satisfied_by(values) else None, bound if program.exact else None
    )


def _load(engine: str, program: Program, objective: Mapping[int, float], clock: Clock) -> Any:
    model = linear_solver_pb2.MPModelProto(maximize=True)
    add_variable, integer = model.variable.add, engine != "GLOP"
    for var, upper in enumerate(program.upper):
        add_variable(
            lower_bound=0,
            upper_bound=upper,
            is_integer=integer,
            branching_priority=int(var in program.branch_first),
            objective_coefficient=objective.get(var, 0),
        )
    for terms, limit, equal in program.rows:
        clock.check()
        model.constraint.add(
            var_index=list(terms),
            coefficient=list(terms.values()),
            lower_bound=limit if equal else -inf,
            upper_bound=limit,
        )
    solver = pywraplp.Solver.CreateSolver(engine)
    solver.LoadModelFromProto(model)
    return solver
