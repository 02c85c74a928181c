"""Solve a program with CP-SAT, in exact arithmetic."""

from collections.abc import Callable, Sequence
from math import floor, isfinite
from typing import Any

from ortools.sat.python import cp_model

from task_alloc.model.errors import SolverError
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.programs.integer import IntegerProgram, ProgramResult, Terms


class _Reporter(cp_model.CpSolverSolutionCallback):
    def __init__(self, report: Callable[[Sequence[int]], object]) -> None:
        super().__init__()
        self._report = report

    def on_solution_callback(self) -> None:
        self._report(list(self.response_proto.solution))


def solve_with_sat(
    program: IntegerProgram,
    objective: Terms,
    deadline: Deadline,
    *,
    hint: Sequence[int] | None = None,
    report: Callable[[Sequence[int]], object] | None = None,
    **parameters: Any,
) -> ProgramResult:
    divisor, exact = program.divisor(objective)
    model = _model(program, {var: c // divisor for var, c in objective.items()}, hint, deadline)
    solver = cp_model.CpSolver()
    settings = {
        "max_time_in_seconds": deadline.remaining(),
        "catch_sigint_signal": False,
        "num_workers": 1,
        "linearization_level": 2,
    }
    for name, value in (settings | parameters).items():
        setattr(solver.parameters, name, value)
    with deadline.interrupting(solver.stop_search):
        status = solver.solve(model, _Reporter(report) if report else None)
    if status == cp_model.MODEL_INVALID:
        raise SolverError(f"CP-SAT refused its model: {model.validate()}")
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        finished = status == cp_model.INFEASIBLE
        return ProgramResult(infeasible=finished and program.exact, finished=finished)
    bound = -solver.best_objective_bound
    trusted = exact and program.exact and isfinite(bound)
    return ProgramResult(
        list(solver.response_proto.solution),
        floor(bound + 0.5) * divisor if trusted else None,
        finished=status == cp_model.OPTIMAL,
    )


def _model(
    program: IntegerProgram, objective: Terms, hint: Sequence[int] | None, deadline: Deadline
) -> Any:
    # Filling the proto is several times faster than building expressions.
    model = cp_model.CpModel()
    proto = model.proto
    for upper in program.upper:
        proto.variables.add().domain.extend((0, upper))
    for terms, limit, equal in program.rows:
        deadline.check()
        linear = proto.constraints.add().linear
        linear.vars.extend(list(terms))
        linear.coeffs.extend(list(terms.values()))
        linear.domain.extend((limit if equal else cp_model.INT_MIN, limit))
    proto.objective.vars.extend(list(objective))
    proto.objective.coeffs.extend([-c for c in objective.values()])
    if hint:
        proto.solution_hint.vars.extend(list(range(len(hint))))
        proto.solution_hint.values.extend(list(hint))
    return model
