"""The default solver: annealing finds the answers, and exact methods give bounds and proofs."""

from dataclasses import replace

from task_alloc.model.errors import SolverError
from task_alloc.model.problem import Problem
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import PresolvedProblem
from task_alloc.solvers.cp.strategy import Strategy
from task_alloc.solvers.cp.tuning import TUNING
from task_alloc.solvers.cp.workers import WorkerPool
from task_alloc.solvers.protocol import Outcome, Search


def solve(problem: Problem, search: Search) -> Outcome:
    end = search.deadline - TUNING.check_seconds * len(problem.instances)
    presolved = PresolvedProblem(problem)
    if not problem.partial and len(presolved.groups) < len(problem.groups):
        return Outcome(None, proven=True)
    best = Incumbent(presolved, Deadline(end), search.on_improved)
    best.bound_rank(presolved.ideal_rank())
    if presolved.lacks_supply():
        best.rule_out()
    if best.proven:
        return best.outcome()
    strategy, pool = Strategy(best, search), WorkerPool(best.deadline)
    strategy.first_fit(end + TUNING.grace_seconds)
    if best.deadline.remaining() and not search.stop.is_set():
        pool.run(strategy.works(), search.stop)
    strategy.bring_home(end + TUNING.grace_seconds / 2)
    if best.callback_error:
        raise best.callback_error
    outcome = best.outcome()
    failures = [f"a part of cp failed: {error!r}" for error in pool.errors]
    if failures and outcome.placement is None and not outcome.proven:
        raise SolverError(failures[0]) from pool.errors[0]
    return replace(outcome, notes=(*outcome.notes, *strategy.notes, *dict.fromkeys(failures)))
