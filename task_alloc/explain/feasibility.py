"""Ask a solver whether a scenario has any allocation at all."""

import threading
import time
from dataclasses import replace
from typing import NamedTuple

from task_alloc.explain.counting import counted_conflicts
from task_alloc.explain.scenario import Limit, Scenario, limit_loads
from task_alloc.model.check import violations
from task_alloc.model.errors import SolverError
from task_alloc.model.problem import Placement
from task_alloc.solvers.protocol import Search, Solver

# With less time than this a solver could only overrun: it has to read the problem first.
_SECONDS_TO_START = 0.01
_SECONDS_PER_TASK = 3e-5
_LONGEST_CHECK = 20.0


class Feasibility(NamedTuple):
    """Neither field is set if the solver could not tell."""

    loads: dict[Limit, int] | None = None  # of an allocation that passed the check
    infeasible: bool = False


class _Stop(threading.Event):
    """Ends one check. It is also set whenever the whole search is told to stop."""

    def __init__(self, outer: threading.Event) -> None:
        super().__init__()
        self._outer = outer

    def is_set(self) -> bool:
        return super().is_set() or self._outer.is_set()


class FeasibilityOracle:
    def __init__(self, solver: Solver, search: Search, tasks: int) -> None:
        self._solver = solver
        self._search = search
        self._overhead = _SECONDS_TO_START + _SECONDS_PER_TASK * tasks

    def seconds_left(self) -> float:
        return max(0.0, self._search.remaining() - self._overhead)

    def check(self, scenario: Scenario, *, share: float = 0.5) -> Feasibility:
        """Spend at most this share of the time that is left."""
        if not self.seconds_left():
            return Feasibility()
        scenario = scenario.with_variants(scenario.system.task_named, qos=0)
        problem = scenario.problem
        if counted_conflicts(scenario, problem):
            return Feasibility(infeasible=True)
        stop = _Stop(self._search.stop)
        found: list[Placement] = []

        def take(placement: Placement) -> None:
            found.append(placement)
            stop.set()

        seconds = min(self.seconds_left() * share + self._overhead / 2, _LONGEST_CHECK)
        search = replace(
            self._search, deadline=time.monotonic() + seconds, on_improved=take, stop=stop
        )
        try:
            outcome = self._solver(problem, search)
        except SolverError:
            return Feasibility()  # the answer that is being explained still stands
        placement = found[0] if found else outcome.placement
        if placement is None:
            return Feasibility(infeasible=outcome.proven)
        return Feasibility(
            None if violations(problem, placement) else limit_loads(problem, placement)
        )
