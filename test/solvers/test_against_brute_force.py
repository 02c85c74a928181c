"""Every solver on seeded tiny systems, with every rule and option."""

import pytest

from support.brute_force import assert_honest, assert_optimal
from support.searches import patient, polled
from support.tiny_systems import FAMILIES, tiny_case
from task_alloc.solvers import import_solver


def solve_and_check_reports(name, case, search_with):
    reported = []
    outcome = import_solver(name)(case.problem, search_with(on_improved=reported.append))
    allocations = [case.named(each) for each in reported]
    assert all(map(case.oracle.is_valid, allocations))
    if allocations:
        best_reported = max(map(case.oracle.rank, allocations))
        assert case.oracle.rank(case.named(outcome.placement)) >= best_reported
    return outcome


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(20))
def test_cp_proves_the_optimum(family, seed):
    case = tiny_case(seed, family)
    assert_optimal(case, solve_and_check_reports("cp", case, patient))


@pytest.mark.minizinc
@pytest.mark.parametrize("seed", range(18))
def test_minizinc_proves_the_optimum(seed):
    case = tiny_case(seed)
    assert_optimal(case, solve_and_check_reports("minizinc", case, patient))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("name", "least_optimal"), [("greedy", 18), ("local", 50)])
def test_a_heuristic_is_valid_and_claims_nothing(name, least_optimal, family):
    optimal = 0
    for seed in range(60):
        case = tiny_case(seed, family)
        outcome = solve_and_check_reports(name, case, lambda **more: polled(800, **more))
        assert_honest(case, outcome)
        assert (outcome.proven, outcome.qos_bound) == (False, None)
        if outcome.placement is None:
            assert not case.partial, seed
            optimal += case.oracle.best is None
        else:
            rank = case.oracle.rank
            optimal += rank(case.named(outcome.placement)) == rank(case.oracle.best)
    assert optimal >= least_optimal


@pytest.mark.parametrize("name", ["greedy", "local"])
def test_a_heuristic_is_valid_wherever_it_is_stopped(name):
    for seed in range(40):
        case = tiny_case(seed)
        for polls in range(0, 90, 3):
            outcome = import_solver(name)(case.problem, polled(polls))
            assert_honest(case, outcome)
            assert outcome.placement is not None or not case.partial
