"""Which technique runs when, and on which thread."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from task_alloc.solvers.cp import without_engine
from task_alloc.solvers.cp.counting.solver import solve_by_counting
from task_alloc.solvers.cp.decomposition.dantzig_wolfe import DantzigWolfe, decompose
from task_alloc.solvers.cp.exact.core_search import CoreSearch
from task_alloc.solvers.cp.exact.solver import ExactSolver
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import ReducedCosts
from task_alloc.solvers.cp.tuning import TUNING
from task_alloc.solvers.protocol import Search

try:
    from task_alloc.solvers.cp.annealing.encoding import Encoding, is_too_large
    from task_alloc.solvers.cp.annealing.search import AnnealingSearch

    HAS_ENGINE = True
except ImportError:
    HAS_ENGINE = False

_NO_ENGINE = (
    "cp ran without its compiled engine, so large systems get poorer answers: "
    "install task_alloc again with a C++17 compiler and pybind11"
)
_TOO_LARGE = "cp ran without its engine, whose tables would be too large for this system"


class Strategy:
    def __init__(self, best: Incumbent, search: Search) -> None:
        self._best = best
        self._search = search
        self._deadline = best.deadline
        self.notes = [_NO_ENGINE] if not HAS_ENGINE else [_TOO_LARGE] * is_too_large(best.presolved)
        self._encoding = None if self.notes else Encoding(best.presolved)
        self._quick_proofs_ended = threading.Event()
        self._relaxation: DantzigWolfe | None = None
        self._costs: ReducedCosts | None = None

    def first_fit(self, end: float) -> None:
        if self._encoding:
            self._annealing(0).first_fit(end - time.monotonic())
        else:
            without_engine.first_fit(self._best, replace(self._search, deadline=end))

    def bring_home(self, end: float) -> None:
        """Where it costs nothing, run a task on its owner: it then needs one machine fewer."""
        if self._encoding and self._best.valid and not self._best.annealed:
            self._annealing(0).bring_home(end - time.monotonic())

    def works(self) -> list[Callable[[], None]]:
        """One thread bounds and proves, and then joins the others, which search."""
        searchers = max(1, min(self._search.cores, TUNING.most_workers) - 1)
        return [self._prove, *(partial(self._improve, 1 + n) for n in range(searchers))]

    def _annealing(self, worker: int) -> "AnnealingSearch":
        assert self._encoding
        return AnnealingSearch(self._encoding, self._best, self._seed(worker))

    def _seed(self, worker: int) -> int:
        return self._search.seed * TUNING.most_workers + worker

    def _prove(self) -> None:
        best, deadline, size = self._best, self._deadline, self._best.presolved.size()
        exact = ExactSolver(best, seed=self._search.seed)
        try:
            with deadline.share(TUNING.counting_share) as part:
                solve_by_counting(best, part)
            if size <= TUNING.tiny_model:
                with deadline.share(TUNING.tiny_share) as part:
                    exact.solve(part)
        finally:
            self._quick_proofs_ended.set()
        affordable = TUNING.variables_per_second * max(1, deadline.remaining())
        modelled = size <= min(affordable, TUNING.most_variables)
        self._relaxation = decompose(best, deadline)
        if not self._encoding and self._relaxation and (relaxed := self._relaxation.solution()):
            without_engine.round_relaxation(best, relaxed, deadline)
        if modelled:
            with deadline.share(TUNING.proving_share if self._encoding else 0.9) as part:
                exact.place_all(part)
                if self._relaxation and best.complete:
                    self._costs = self._relaxation.reduced_costs(part)
                    exact.solve_by_cores(self._costs, part)
                else:
                    exact.solve(part)
        self._improve(0)

    def _improve(self, worker: int) -> None:
        """Anneal, except while the best answer is one that the exact model found."""
        best, deadline = self._best, self._deadline
        self._quick_proofs_ended.wait(TUNING.head_start * deadline.remaining())
        deadline.check()
        annealing = self._annealing(worker) if self._encoding else None
        core_search, problem = None, best.presolved.problem
        # On plain knapsack and assignment problems the core search starts slowly, but ends ahead.
        insists = not (worker or problem.flows or any(each.task.per for each in problem.instances))
        while True:
            deadline.check()
            if self._costs and (insists or not (annealing and best.annealed)):
                core_search = core_search or CoreSearch(best, self._costs, self._seed(worker))
                core_search.restart(deadline)
            elif annealing:
                start = self._relaxation.solution() if self._relaxation and not worker else None
                annealing.run_round(deadline, start)
            else:
                deadline.halted.wait(TUNING.poll_seconds)
