"""Linear programs, on GLOP. Its answers are approximate: bounds are derived from its prices."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import Any

from ortools.linear_solver import linear_solver_pb2, pywraplp

from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.programs.integer import IntegerProgram, Terms


def _solve(solver: Any, deadline: Deadline) -> Any:
    solver.SetTimeLimit(max(1, int(1000 * deadline.remaining())))  # 0 is no limit
    with deadline.interrupting(solver.InterruptSolve):
        if solver.Solve() != solver.OPTIMAL:
            return None
    response = linear_solver_pb2.MPSolutionResponse()
    solver.FillSolutionResponseProto(response)
    return response


def row_prices(program: IntegerProgram, objective: Terms, deadline: Deadline) -> list[float] | None:
    """Return each row's price in the program's linear relaxation, if that can be solved."""
    scale = max(map(abs, objective.values()), default=1)
    model = linear_solver_pb2.MPModelProto(maximize=True)
    for var, upper in enumerate(program.upper):
        model.variable.add(
            lower_bound=0, upper_bound=upper, objective_coefficient=objective.get(var, 0) / scale
        )
    for terms, limit, equal in program.rows:
        deadline.check()
        model.constraint.add(
            var_index=list(terms),
            coefficient=list(terms.values()),
            lower_bound=limit if equal else -inf,
            upper_bound=limit,
        )
    solver = pywraplp.Solver.CreateSolver("GLOP")
    solver.LoadModelFromProto(model)
    if (found := _solve(solver, deadline)) is None:
        return None
    return [
        scale * (price if row.equal else max(price, 0.0))
        for row, price in zip(program.rows, found.dual_value, strict=True)
    ]


class Master:
    """The master program of column generation.

    Each set's columns add up to its size. Rows may be broken at a cost, so that it always solves.
    """

    def __init__(self, limits: Sequence[float], sizes: Sequence[float], *, equal: bool) -> None:
        self._solver = pywraplp.Solver.CreateSolver("GLOP")
        # Presolve would discard the last basis.
        self._solver.SetSolverSpecificParametersAsString("use_preprocessing: false")
        self._objective = self._solver.Objective()
        self._objective.SetMaximization()
        self._rows = [self._solver.Constraint(each if equal else -inf, each) for each in limits]
        self._sets = [self._solver.Constraint(size, size) for size in sizes]
        self._equal = equal
        self._slacks = []
        for row in self._rows:
            for sign in (-1, 1) if equal else (-1,):
                self._slacks.append(self._solver.NumVar(0, inf, ""))
                row.SetCoefficient(self._slacks[-1], sign)
        self._penalties = [1e6, 1e4, 1e2]  # for columns that are worth about 1
        self._broken = True
        self.stiffen()
        self.prices = [0.0] * len(limits)
        self.set_prices = [-inf] * len(sizes)
        self.value = -inf
        self.weights: Sequence[float] = ()  # of the columns, in the order that they were added

    def add(self, of_set: int, value: float, usage: Iterable[tuple[int, float]]) -> None:
        column = self._solver.NumVar(0, inf, "")
        self._objective.SetCoefficient(column, value)
        self._sets[of_set].SetCoefficient(column, 1)
        for row, amount in usage:
            self._rows[row].SetCoefficient(column, amount)

    def stiffen(self) -> bool:
        """Raise the cost of breaking rows, if any is broken. Return whether it rose."""
        if stiffer := self._broken and bool(self._penalties):
            penalty = self._penalties.pop()
            for slack in self._slacks:
                self._objective.SetCoefficient(slack, -penalty)
        return stiffer

    def set_limits(self, limits: Sequence[float]) -> None:
        for row, limit in zip(self._rows, limits, strict=True):
            row.SetUb(limit)

    def solve(self, deadline: Deadline) -> bool:
        if (found := _solve(self._solver, deadline)) is None:
            return False
        duals, rows = list(found.dual_value), len(self._rows)
        self.prices = [price if self._equal else max(price, 0.0) for price in duals[:rows]]
        self.set_prices = duals[rows:]
        self.value = found.objective_value
        self.weights = found.variable_value[len(self._slacks) :]
        self._broken = sum(found.variable_value[: len(self._slacks)]) > 1e-6
        return True
