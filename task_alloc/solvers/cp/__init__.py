"""The default solver: a first fit, then whichever techniques the problem's structure admits."""

from functools import partial

from task_alloc.model.problem import Problem
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.first_fit import first_fit
from task_alloc.solvers.cp.homing import bring_home
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import PresolvedProblem
from task_alloc.solvers.cp.strategy import Strategy
from task_alloc.solvers.cp.workers import WorkerPool
from task_alloc.solvers.protocol import Outcome, Search

# Seconds for each task that the caller needs afterwards, to check and name the answer.
_CHECK_SECONDS = 8e-6
# Seconds past the end for the first fit, so that even a tiny limit gets an answer.
_GRACE = 0.06


def solve(problem: Problem, search: Search) -> Outcome:
    end = search.deadline - _CHECK_SECONDS * len(problem.instances)
    deadline = Deadline(end)
    presolved = PresolvedProblem(problem)
    if not problem.partial and len(presolved.groups) < len(problem.groups):
        return Outcome(None, proven=True)
    best = Incumbent(presolved, deadline, search.on_improved)
    best.bound_rank(presolved.ideal_rank())
    if presolved.lacks_supply():
        best.rule_out()
    if best.infeasible:
        return best.close()
    kept = first_fit(best, Deadline(end + _GRACE + 0.05 * search.remaining(), search.stop))
    if deadline.remaining() and not search.stop.is_set():
        pool = WorkerPool(deadline)
        pool.start(Strategy(best, kept, pool, search.seed).run)
        pool.wait(search.stop)
    best.rearrange(partial(bring_home, deadline=Deadline(end + _GRACE / 2)))
    return best.close()
