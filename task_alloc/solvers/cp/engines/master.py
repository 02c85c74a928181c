"""The linear program behind column generation, grown a column at a time."""

from collections.abc import Iterable, Sequence
from math import inf

from ortools.linear_solver import pywraplp

from task_alloc.solvers.cp.clock import Clock
from task_alloc.solvers.cp.engines.mip import response, run


class Master:
    """Each set's columns add up to its size. Rows may be broken at a cost, so it always solves."""

    def __init__(self, limits: Sequence[float], sizes: Sequence[int], *, equal: bool) -> None:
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

    def solve(self, clock: Clock) -> bool:
        if run(self._solver, clock) != self._solver.OPTIMAL:
            return False
        found = response(self._solver)
        duals, rows = list(found.dual_value), len(self._rows)
        self.prices = [price if self._equal else max(price, 0.0) for price in duals[:rows]]
        self.set_prices = duals[rows:]
        self.value = found.objective_value
        self.weights = found.variable_value[len(self._slacks) :]
        self._broken = sum(found.variable_value[: len(self._slacks)]) > 1e-6
        return True
