"""For the cp solver's techniques, run one at a time."""

import os

from support.searches import patient
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import PresolvedProblem

# Multiplies the number of tiny systems, for a longer run after a change to the solver.
MORE_SEEDS = int(os.environ.get("TASK_ALLOC_MORE_SEEDS", "1"))


def long_deadline():
    return Deadline(patient().deadline)


def empty_incumbent(problem):
    return Incumbent(PresolvedProblem(problem), long_deadline())


def needs_a_technique(best):
    """Whether presolving has left anything to solve."""
    problem, groups = best.presolved.problem, best.presolved.groups
    return bool(groups) and (problem.partial or len(groups) == len(problem.groups))


def from_the_worst_answer(best, case):
    """Start from the lowest ranking allocation that leaves nothing out, if there is one."""
    problem, oracle = case.problem, case.oracle
    processors = list(oracle.processors)
    for _, allocation in reversed(oracle.candidates):
        if len(allocation) == len(oracle.tasks) and oracle.links_hold(allocation):
            chosen = ((each.task, *allocation[each.name]) for each in problem.instances)
            return best.offer([(t.variant_index[v], processors.index(p)) for t, v, p in chosen])
    return False
