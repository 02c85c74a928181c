"""The default solver: a first fit, then whichever techniques the problem's structure admits."""

from functools import partial

from task_alloc.model.problem import Problem
from task_alloc.solvers.cp.clock import Clock
from task_alloc.solvers.cp.crew import Crew
from task_alloc.solvers.cp.first_fit import first_fit
from task_alloc.solvers.cp.homing import bring_home
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.space import Space
from task_alloc.solvers.cp.strategy import Strategy
from task_alloc.solvers.protocol import Outcome, Search

# Seconds for each task that the caller needs afterwards, to check and name the answer.
_CHECK_SECONDS = 8e-6
# Seconds past the deadline for the first fit, so that even a tiny limit gets an answer.
_GRACE = 0.06


def solve(problem: Problem, search: Search) -> Outcome:
    deadline = search.deadline - _CHECK_SECONDS * len(problem.instances)
    clock = Clock(deadline)
    space = Space(problem)
    if not problem.partial and len(space.groups) < len(problem.groups):
        return Outcome(None, proven=True)
    best = Incumbent(space, clock, search.on_improved)
    best.bound_rank(space.ideal_rank())
    if space.lacks_supply():
        best.rule_out()
    if best.infeasible:
        return best.close()
    kept = first_fit(best, Clock(deadline + _GRACE + 0.05 * search.remaining(), search.stop))
    if clock.remaining() and not search.stop.is_set():
        crew = Crew(clock)
        crew.start(Strategy(best, kept, crew, search.seed).run)
        crew.wait(search.stop)
    best.rearrange(partial(bring_home, clock=Clock(deadline + _GRACE / 2)))
    return best.close()
