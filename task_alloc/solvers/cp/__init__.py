"""The default solver: a first fit, then whichever techniques the problem's structure admits."""

import threading
import time
from collections.abc import Callable
from functools import partial

from task_alloc.model.problem import Problem
from task_alloc.solvers.cp.clock import Clock, OutOfTimeError, usable_cores
from task_alloc.solvers.cp.counting import solve_by_counting
from task_alloc.solvers.cp.first_fit import first_fit, upgrade
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.neighbourhoods import Neighbourhoods
from task_alloc.solvers.cp.rounding import solve_by_pricing
from task_alloc.solvers.cp.space import Space
from task_alloc.solvers.cp.whole import solve_whole
from task_alloc.solvers.protocol import Outcome, Search

# In variables of the 0/1 model: what CP-SAT settles at once, and what is worth giving it at all.
_TINY = 150
_LARGEST_WHOLE = 30_000
# Seconds for each task that the caller needs afterwards, to check and name the answer.
_CHECK_SECONDS = 8e-6
# Seconds past the deadline for the first fit, so that even a tiny limit gets an answer.
_GRACE = 0.06
_POLL = 0.01


def solve(problem: Problem, search: Search) -> Outcome:
    deadline = search.deadline - _CHECK_SECONDS * len(problem.instances)
    clock, grace = Clock(deadline), Clock(deadline + _GRACE)
    best = Incumbent(Space(problem), clock, search.on_improved)
    crew = _Crew(clock)
    try:
        best.bound_rank(best.space.ideal_rank())
        first_fit(best, grace)
        if clock.remaining() and not search.stop.is_set():
            crew.start(partial(_improve, best, crew, search.seed))
            crew.wait(search.stop)
    finally:
        clock.halt()
    return best.close()


def _improve(best: Incumbent, crew: "_Crew", seed: int) -> None:
    space, clock, lean = best.space, best.clock, best.placement
    size, cores = space.size(), usable_cores()
    upgrade(best)
    if size > _TINY:
        with clock.share(0.6) as part:
            solve_by_counting(best, part)
    if size > _TINY and space.problem.running:
        with clock.share(0.4) as part:
            Neighbourhoods(best, seed).settle_newcomers(part)
    if size > _TINY:
        solve_by_pricing(best, clock, lean)
    clock.check()
    searchers = cores
    if size <= _LARGEST_WHOLE:
        workers = 1 if size <= _TINY else max(1, cores // 2)
        crew.start(partial(solve_whole, best, seed=seed, workers=workers))
        searchers = max(1, cores - workers)
        clock.halted.wait(0.05 if size <= _TINY else 0)
        clock.check()
    for number in range(min(searchers, 4)):
        crew.start(partial(Neighbourhoods(best, 8 * seed + number).search, clock))


class _Crew:
    """Threads that work until the clock halts. The engines release the GIL."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._threads: list[threading.Thread] = []
        self._errors: list[Exception] = []

    def start(self, work: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                work()
            except OutOfTimeError:
                pass
            except Exception as error:
                self._errors.append(error)
                self._clock.halt()

        thread = threading.Thread(target=guarded, name="task_alloc cp")
        thread.start()
        self._threads.append(thread)

    def wait(self, stop: threading.Event) -> None:
        """Return soon after the clock halts. An engine that is slow to stop ends by itself."""
        while (left := self._clock.remaining()) and not stop.is_set():
            self._clock.halted.wait(min(left, _POLL))
        patience = time.monotonic() + 0.03
        for thread in self._threads:
            while thread.is_alive() and time.monotonic() < patience:
                self._clock.halt()
                thread.join(0.002)
        if self._errors:
            raise self._errors[0]
