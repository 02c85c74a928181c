"""For the cp solver's techniques, run one at a time."""

import os

from support.searches import patient
from task_alloc.solvers.cp.clock import Clock
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.space import Space

# Multiplies the number of tiny systems, for a longer run after a change to the solver.
MORE_SEEDS = int(os.environ.get("TASK_ALLOC_MORE_SEEDS", "1"))


def long_clock():
    return Clock(patient().deadline)


def empty_incumbent(problem):
    return Incumbent(Space(problem), long_clock())
