"""Which technique runs when, and on which thread."""

from collections.abc import Iterator
from functools import partial

from task_alloc.model.problem import Placement
from task_alloc.solvers.cp.counting.rounds import solve_by_counting
from task_alloc.solvers.cp.deadline import Deadline, usable_cores
from task_alloc.solvers.cp.decomposition.dantzig_wolfe import DantzigWolfe
from task_alloc.solvers.cp.decomposition.rounding import solve_by_pricing
from task_alloc.solvers.cp.exact.core_search import CoreSearch
from task_alloc.solvers.cp.exact.nearby import NearbySearch
from task_alloc.solvers.cp.exact.solver import ExactSolver
from task_alloc.solvers.cp.first_fit import upgrade
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import ReducedCosts
from task_alloc.solvers.cp.workers import WorkerPool

# Sizes of the whole 0/1 model, in variables. CP-SAT mostly settles a tiny one at once.
_TINY = 150
# What is worth solving, and listing the losses of: for each second left, and in all for memory.
_SOLVED = (1500, 40_000)
_LISTED = (25_000, 200_000)
_FEW_STRANDED = 16  # groups
_MOST_SEARCHERS = 4  # more would only wait for the GIL


class Strategy:
    def __init__(self, best: Incumbent, kept: Placement, pool: WorkerPool, seed: int) -> None:
        self._best = best
        self._deadline = best.deadline
        self._kept = kept
        self._pool = pool
        self._seed = seed
        self._lean = best.placement
        self._owned = any(each.owner is not None for each in best.presolved.problem.instances)
        self._cores = usable_cores()
        self._losses: ReducedCosts | None = None

    def run(self) -> None:
        best, deadline, problem = self._best, self._deadline, self._best.presolved.problem
        size = best.presolved.size()
        modelled = size <= min(_SOLVED[0] * max(1, deadline.remaining()), _SOLVED[1])
        listed = size <= min(_LISTED[0] * deadline.remaining(), _LISTED[1])
        with deadline.share(0.6) as part:
            solve_by_counting(best, part)
        if size <= _TINY:
            with deadline.share(0.3) as part:
                ExactSolver(best, seed=self._seed, workers=1).solve(part)
        if problem.running:
            self._settle_newcomers()
        upgrade(best)
        # Where nothing is owned, pricing says no more than the 0/1 model's own relaxation.
        roundings: Iterator[DantzigWolfe] = iter(())
        if self._owned or not modelled:
            roundings = solve_by_pricing(best, deadline, self._lean, self._seed)
        decomposition = next(roundings, None)
        if decomposition and not decomposition.optional and best.complete and listed:
            self._losses = decomposition.losses(deadline)
        workers = max(1, self._cores // 2) if modelled else 0
        if modelled:
            self._pool.start(
                partial(self._prove, ExactSolver(best, seed=self._seed, workers=workers))
            )
        for number in range(1, min(self._cores - workers, _MOST_SEARCHERS)):
            self._pool.start(partial(self._search, number))
        with deadline.share(0.25 if self._losses else 0.6) as part:
            for _ in roundings:
                part.check()
        self._search(0)

    def _settle_newcomers(self) -> None:
        """The first fit makes room with many restarts. For a few newcomers, far fewer will do."""
        best, presolved = self._best, self._best.presolved
        stranded = [group for group in presolved.groups if self._kept[group[0]] is None]
        if 0 < len(stranded) <= _FEW_STRANDED:
            gentle = Incumbent(presolved, Deadline(0))
            gentle.offer(dict(enumerate(self._kept)))
            with self._deadline.share(0.7) as part:
                NearbySearch(gentle, self._seed).settle_newcomers(part)
            best.adopt(gentle.solution)
            if best.solution is gentle.solution:
                self._lean = best.placement
                return
        upgrade(best)
        with self._deadline.share(0.4) as part:
            NearbySearch(best, self._seed).settle_newcomers(part)

    def _prove(self, whole: ExactSolver) -> None:
        best, deadline = self._best, self._deadline
        whole.place_all(deadline)
        if best.complete and not self._losses:
            self._losses = whole.losses(deadline)
        if not self._losses:
            return whole.solve(deadline)
        with deadline.share(0.6) as part:
            whole.solve_by_cores(self._losses, part)
        return self._search(_MOST_SEARCHERS)

    def _search(self, number: int) -> None:
        deadline, seed = self._deadline, self._seed * (_MOST_SEARCHERS + 1) + number
        nearby = NearbySearch(self._best, seed)
        while not self._losses:
            nearby.step(deadline)
        core = CoreSearch(self._best, self._losses, seed)
        while True:
            if self._owned:
                for _ in range(4):
                    core.step(deadline)
            else:
                core.restart(self._lean, deadline)
            nearby.step(deadline)
