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
    prices: Sequence[float] = ()  # better ones that it has used in their place, if any


class Box(NamedTuple):
    """Keeps prices from swinging: each stays within its step of the best so far."""

    first: Sequence[float]
    steps: Sequence[float]


class Master:
    """The restricted master program.

    Each set's columns add up to its size. Rows may be broken at a cost, so that it always solves.
    That cost bounds their prices.
    """

    def __init__(
        self,
        limits: Sequence[float],
        sizes: Sequence[float],
        *,
        equal: bool,
        box: Box | None = None,
    ) -> None:
        self._solver = pywraplp.Solver.CreateSolver("GLOP")
        # Presolve would discard the last basis, and scaling doubles the time of a boxed program.
        options = "use_preprocessing: false" + " use_scaling: false" * bool(box)
        self._solver.SetSolverSpecificParametersAsString(options)
        self._objective = self._solver.Objective()
        self._objective.SetMaximization()
        self._rows = [self._solver.Constraint(each if equal else -inf, each) for each in limits]
        self._sets = [self._solver.Constraint(size, size) for size in sizes]
        self._equal = equal
        self._slacks = [self._solver.NumVar(0, inf, "") for _ in range(2 * len(limits))]
        for number, slack in enumerate(self._slacks):
            self._rows[number // 2].SetCoefficient(slack, 1 if number % 2 else -1)
        self._boxed = box is not None
        self._centre, self._steps = box or Box([0.0] * len(limits), [1.0] * len(limits))
        self._widenings = [1.0, 4.0, 16.0, 1e3] if box else [1e2, 1e4, 1e6]
        self._move_box()
        self._broken = True
        self._set_prices = [-inf] * len(sizes)
        self._value = -inf
        self._prices = self._centre
        self.weights: Sequence[float] = ()  # of the columns, in the order that they were added

    def _add(self, of_set: int, column: Column) -> None:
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
        enough: Callable[[], bool] = lambda: False,
        widen: bool = True,
    ) -> tuple[Sequence[float], float]:
        """Add columns while any would help. Return the prices with the lowest bound, and that."""
        best, lowest = self._prices, inf
        smoothing = TUNING.smoothing * self._boxed
        for _ in range(TUNING.most_rounds):
            pairs = zip(self._prices, best, strict=True)
            trial = [latest + smoothing * (known - latest) for latest, known in pairs]
            bound, profits, column, used = price(trial)
            if bound < lowest:
                best, lowest = used or trial, bound
            if bound < 0 or (self.weights and enough()):
                break
            better = [
                number
                for number, profit in enumerate(profits)
                if self._boxed or profit > self._set_prices[number] + 1e-9
            ]
            if not better or lowest - self._value <= tolerance:
                if not (widen and self._broken and len(self._widenings) > 1):
                    break
                del self._widenings[0]
                self._move_box()
            if self._boxed and self._centre is not best:
                self._centre = best
                self._move_box()
            for number in better:
                self._add(number, column(number))
            if not self._solve(deadline):
                break
        return best, lowest

    def _move_box(self) -> None:
        for row, (centre, step) in enumerate(zip(self._centre, self._steps, strict=True)):
            width = step * self._widenings[0]
            self._objective.SetCoefficient(self._slacks[2 * row], -centre - width)
            self._objective.SetCoefficient(self._slacks[2 * row + 1], centre - width)

    def _solve(self, deadline: Deadline) -> bool:
        self._solver.SetTimeLimit(max(1, int(1000 * deadline.remaining())))  # 0 is no limit
        with deadline.interrupting(self._solver.InterruptSolve):
            if self._solver.Solve() != self._solver.OPTIMAL:
                return False
        found = linear_solver_pb2.MPSolutionResponse()
        self._solver.FillSolutionResponseProto(found)
        duals, rows = list(found.dual_value), len(self._rows)
        self._prices = [price if self._equal else max(price, 0.0) for price in duals[:rows]]
        self._set_prices = duals[rows:]
        self._value = found.objective_value
        self.weights = found.variable_value[len(self._slacks) :]
        self._broken = sum(found.variable_value[: len(self._slacks)]) > 1e-6
        return True
