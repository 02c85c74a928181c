"""Which technique runs when, and on which thread."""

from functools import partial

from task_alloc.solvers.cp.assignment.core import CoreSearch
from task_alloc.solvers.cp.assignment.losses import Losses
from task_alloc.solvers.cp.assignment.nearby import NearbySearch
from task_alloc.solvers.cp.assignment.whole import Whole
from task_alloc.solvers.cp.clock import usable_cores
from task_alloc.solvers.cp.counting.rounds import solve_by_counting
from task_alloc.solvers.cp.crew import Crew
from task_alloc.solvers.cp.first_fit import upgrade
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.pricing.rounding import solve_by_pricing

# Sizes of the whole 0/1 model, in variables: one that CP-SAT mostly settles at once, one that it
# can make use of in each second, and one that still fits well in memory.
_TINY = 150
_PER_SECOND = 1500
_LARGEST = 40_000
_MOST_SEARCHERS = 4  # more would only wait for the GIL


class Strategy:
    def __init__(self, best: Incumbent, crew: Crew, seed: int) -> None:
        self._best = best
        self._clock = best.clock
        self._crew = crew
        self._seed = seed
        self._lean, self._lean_is_complete = best.placement, best.complete
        self._cores = usable_cores()
        self._losses: Losses | None = None

    def run(self) -> None:
        best, clock, problem = self._best, self._clock, self._best.space.problem
        size = best.space.size()
        modelled = size <= min(_LARGEST, _PER_SECOND * max(1, clock.remaining()))
        with clock.share(0.6) as part:
            solve_by_counting(best, part)
        if size <= _TINY:
            with clock.share(0.3) as part:
                Whole(best, seed=self._seed, workers=1).solve(part)
        upgrade(best)
        if problem.running:
            with clock.share(0.4) as part:
                NearbySearch(best, self._seed).settle_newcomers(part)
        workers = max(1, self._cores // 2) if modelled else 0
        whole = Whole(best, seed=self._seed, workers=workers)
        # Where nothing is owned, pricing says no more than the 0/1 model's own relaxation.
        if modelled and all(instance.owner is None for instance in problem.instances):
            self._crew.start(partial(self._prove_by_cores, whole))
        else:
            roundings = solve_by_pricing(best, clock, self._lean, self._seed)
            next(roundings, None)
            if modelled:
                self._crew.start(partial(whole.solve, clock))
            leave = 0.4 * clock.remaining()
            for _ in roundings:
                if clock.remaining() < leave:
                    break
        for number in range(1, min(self._cores - workers, _MOST_SEARCHERS)):
            self._crew.start(partial(self._search, number))
        self._search(0)

    def _prove_by_cores(self, whole: Whole) -> None:
        best, clock = self._best, self._clock
        whole.place_all(clock)
        if not (best.complete and (losses := whole.losses(clock))):
            return whole.solve(clock)
        if not self._lean_is_complete:
            self._lean = best.placement
        self._losses = losses
        with clock.share(0.6) as part:
            whole.solve_by_cores(losses, part)
        return self._search(_MOST_SEARCHERS)

    def _search(self, number: int) -> None:
        seed = self._seed * (_MOST_SEARCHERS + 1) + number
        nearby = NearbySearch(self._best, seed)
        while self._losses is None:
            nearby.step(self._clock)
        core = CoreSearch(self._best, self._losses, self._lean, seed)
        while True:
            core.run(self._clock)
            nearby.step(self._clock)
