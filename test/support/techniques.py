"""For the cp solver's techniques, run one at a time."""

from support.searches import patient
from task_alloc.solvers.cp.clock import Clock
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.space import Space


def long_clock():
    return Clock(patient().deadline)


def empty_incumbent(problem):
    return Incumbent(Space(problem), long_clock())
