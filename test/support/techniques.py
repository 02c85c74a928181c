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
