"""The default solver."""

import threading
from contextlib import suppress

from task_alloc.model.problem import Problem
from task_alloc.solvers.cp.clock import Clock, OutOfTimeError, usable_cores
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.space import Space
from task_alloc.solvers.cp.whole import solve_whole
from task_alloc.solvers.protocol import Outcome, Search


def solve(problem: Problem, search: Search) -> Outcome:
    clock = Clock(search.deadline)
    best = Incumbent(Space(problem), clock, search.on_improved)

    def work() -> None:
        with suppress(OutOfTimeError):
            solve_whole(best, seed=search.seed, workers=usable_cores())

    thread = threading.Thread(target=work)
    thread.start()
    while thread.is_alive():
        thread.join(0.01)
        if not search.remaining():
            clock.halt()
    return best.outcome()
