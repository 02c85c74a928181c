"""Every claim in an explanation, held against brute force on tiny systems."""

import random
import time
from dataclasses import replace

import pytest

from support.brute_force import Case
from support.tiny_systems import tiny_case
from task_alloc.explain.counting import counted_conflicts
from task_alloc.explain.feasibility import FeasibilityOracle
from task_alloc.explain.relaxation import FeasibilityRelaxation
from task_alloc.explain.scenario import Increase, Scenario
from task_alloc.solvers import import_solver
from task_alloc.solvers.protocol import Search


def squeezed(seed):
    """A tiny case with less capacity, so that most have no allocation."""
    case = tiny_case(seed)
    share = random.Random(seed).choice((50, 70, 85, 100))
    processors = tuple(
        replace(each, capacity={name: at * share // 100 for name, at in each.capacity.items()})
        for each in case.system.processors
    )
    return Scenario(replace(case.system, processors=processors), case.banned)


def is_feasible(scenario):
    return Case(scenario.system, banned=scenario.banned).oracle.best is not None


def relaxed(scenario, increases):
    for each in increases:
        scenario = scenario.raised(dict.fromkeys(each.additions(scenario.system), each.level))
    return scenario


@pytest.mark.parametrize("seed", range(70))
def test_conflicts_are_real_and_relaxations_are_verified_and_least(seed):
    scenario = squeezed(seed)
    conflicts = counted_conflicts(scenario, scenario.problem)
    if is_feasible(scenario):
        assert conflicts == []
        return
    oracle = FeasibilityOracle(import_solver("cp"), Search(deadline=time.monotonic() + 600), 0)
    relaxation = FeasibilityRelaxation(scenario, oracle, conflicts, proven=True)
    relaxation.search()
    assert relaxation.conflicts
    assert relaxation.verified
    assert relaxation.least
    assert "verified by solving again" in relaxation.text()
    assert is_feasible(relaxed(relaxation.scenario, relaxation.increases))
    for position, each in enumerate(relaxation.increases):
        if each.total(relaxation.scenario.system):
            less = list(relaxation.increases)
            less[position] = Increase(each.limits, each.level - 1)
            assert not is_feasible(relaxed(relaxation.scenario, less))
