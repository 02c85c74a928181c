"""Column generation, on GLOP. Its answers are approximate: bounds are derived from its prices."""

from collections.abc import Callable, Mapping, Sequence
from math import inf
from typing import NamedTuple

from ortools.linear_solver import linear_solver_pb2, pywraplp

from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.tuning import TUNING


class Column(NamedTuple):
    value: float  # about 1
    usage: Mapping[int, float]  # by row


class Pricing(NamedTuple):
    """What the pricing problems say at some prices."""

    bound: float  # below 0 if the rows cannot all hold
    profits: Sequence[float]  # of each set's best column
    column: Callable[[int], Column]  # builds a set's best column, which the master then has


class Master:
    """The restricted master program.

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
        self._penalties = [1e6, 1e4, 1e2]
        self._broken = True
        self._stiffen()
        self._set_prices = [-inf] * len(sizes)
        self._value = -inf
        self.prices = [0.0] * len(limits)
        self.weights: Sequence[float] = ()  # of the columns, in the order that they were added

    def add(self, of_set: int, column: Column) -> None:
        variable = self._solver.NumVar(0, inf, "")
        self._objective.SetCoefficient(variable, column.value)
        self._sets[of_set].SetCoefficient(variable, 1)
        for row, amount in column.usage.items():
            if amount:
                self._rows[row].SetCoefficient(variable, amount)

    def generate(
        self,
        price: Callable[[Sequence[float]], Pricing],
        deadline: Deadline,
        *,
        tolerance: float,
        leave: float = 0.0,
        stiffen: bool = True,
    ) -> tuple[Sequence[float], float]:
        """Add columns while any would help. Return the prices with the lowest bound, and that."""
        if self._solver.NumVariables() > len(self._slacks):
            self.solve(deadline)
        best, lowest = self.prices, inf
        for _ in range(TUNING.most_rounds):
            bound, profits, column = price(self.prices)
            if bound < lowest:
                best, lowest = self.prices, bound
            if bound < 0 or (self.weights and deadline.remaining() < leave):
                break
            better = [n for n, profit in enumerate(profits) if profit > self._set_prices[n] + 1e-9]
            converged = not better or lowest - self._value <= tolerance
            if converged and not (stiffen and self._stiffen()):
                break
            for number in better:
                self.add(number, column(number))
            if not self.solve(deadline):
                break
        return best, lowest

    def _stiffen(self) -> bool:
        """Raise the cost of breaking rows, if any is broken. Return whether it rose."""
        if stiffer := self._broken and bool(self._penalties):
            penalty = self._penalties.pop()
            for slack in self._slacks:
                self._objective.SetCoefficient(slack, -penalty)
        return stiffer

    def solve(self, deadline: Deadline) -> bool:
        self._solver.SetTimeLimit(max(1, int(1000 * deadline.remaining())))  # 0 is no limit
        with deadline.interrupting(self._solver.InterruptSolve):
            if self._solver.Solve() != self._solver.OPTIMAL:
                return False
        found = linear_solver_pb2.MPSolutionResponse()
        self._solver.FillSolutionResponseProto(found)
        duals, rows = list(found.dual_value), len(self._rows)
        self.prices = [price if self._equal else max(price, 0.0) for price in duals[:rows]]
        self._set_prices = duals[rows:]
        self._value = found.objective_value
        self.weights = found.variable_value[len(self._slacks) :]
        self._broken = sum(found.variable_value[: len(self._slacks)]) > 1e-6
        return True
