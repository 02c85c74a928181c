"""The paper's method: a MiniZinc model, solved in one pass for each objective."""

import time
from typing import Any

from task_alloc.model.check import score
from task_alloc.model.problem import Placement, Problem
from task_alloc.solvers import greedy
from task_alloc.solvers.minizinc.data import ModelData, is_too_large
from task_alloc.solvers.minizinc.runner import MiniZincRunner
from task_alloc.solvers.protocol import Outcome, Search

_TOO_LARGE = "this system is too large for the minizinc solver's model: use cp"
_FROM_GREEDY = "MiniZinc did not improve on the greedy answer that it started from"
_ROUNDED = "the minizinc solver rounded amounts to fit 32-bit integers, so it proves nothing"


def solve(problem: Problem, search: Search) -> Outcome:
    runner = MiniZincRunner(search)
    if not (problem.instances and problem.processors):
        nothing_placed = (None,) * len(problem.instances)
        allowed = problem.partial or not problem.instances
        return Outcome(nothing_placed if allowed else None, proven=True)
    # A live fleet needs an answer even if MiniZinc runs out of time.
    start = greedy.solve(problem, search).placement if problem.partial else None
    if is_too_large(problem):
        return Outcome(start, notes=(_TOO_LARGE,) if start is None else (_TOO_LARGE, _FROM_GREEDY))
    return _Passes(problem, search, runner, start).run()


class _Passes:
    def __init__(
        self, problem: Problem, search: Search, runner: MiniZincRunner, start: Placement | None
    ) -> None:
        self._problem = problem
        self._search = search
        self._runner = runner
        self._data = ModelData(problem)
        self._start = self._best = start

    def run(self) -> Outcome:
        data = self._data
        complete: list[bool] = []
        for goal in range(data.parameters["objective_count"]):
            complete.append(self._maximise(goal))
            if self._best is None:
                break
        if data.rounded:
            return Outcome(self._best, notes=(_ROUNDED,))
        if self._best is None or all(complete):
            return Outcome(self._best, proven=all(complete))
        qos_is_proven = all(complete[: len(data.levels) + 1]) and not self._problem.running
        return Outcome(
            self._best,
            qos_bound=score(self._problem, self._best).qos if qos_is_proven else None,
            notes=(_FROM_GREEDY,) if self._best is self._start else (),
        )

    def _maximise(self, goal: int) -> bool:
        """Look for better than the best in this objective, and return whether none is left."""
        seconds = self._search.remaining()
        at_least = []
        if self._best is not None:
            at_least = self._data.reached(self._best)[: goal + 1]
            at_least[goal] += 1
            if goal < len(self._data.levels):
                if None not in self._best:
                    return True
                seconds /= 2  # proving that no more tasks fit must not starve the QoS pass
        if not seconds:
            return False
        parameters = self._data.parameters | {"goal": goal + 1, "at_least": at_least}
        return self._runner.run(parameters, time.monotonic() + seconds, self._take)

    def _take(self, solution: Any) -> None:
        found = self._data.placement(solution.variant, solution.host)
        problem, best = self._problem, self._best
        # With rounded amounts, better for the model may be worse in fact.
        if best is None or score(problem, found).rank > score(problem, best).rank:
            self._best = found
            if self._search.on_improved:
                self._search.on_improved(found)
