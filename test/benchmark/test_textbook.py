"""The baseline must be right, or a comparison with it says nothing."""

import pytest

from support.brute_force import assert_honest, assert_optimal
from support.searches import patient, polled
from support.tiny_systems import tiny_case
from task_alloc.benchmark.fleets import paper, uniform
from task_alloc.benchmark.textbook import CP_SAT, TEXTBOOK_SOLVERS, Textbook
from task_alloc.model.check import score
from task_alloc.model.expand import expand


@pytest.mark.parametrize("name", TEXTBOOK_SOLVERS)
def test_both_passes_prove_the_optimum(name):
    solve = Textbook(name, both_passes=True)
    for seed in range(45):
        case = tiny_case(seed, plain=True)
        assert_optimal(case, solve(case.problem, patient()))


@pytest.mark.parametrize("name", TEXTBOOK_SOLVERS)
def test_one_pass_bounds_the_qos_but_is_no_proof_of_the_cpu(name):
    solve = Textbook(name, both_passes=False)
    problem = expand(paper(2))
    outcome = solve(problem, patient())
    assert score(problem, outcome.placement).qos == outcome.qos_bound == 464_000
    assert not outcome.proven
    for seed in range(15):
        case = tiny_case(seed, plain=True)
        assert_honest(case, solve(case.problem, patient()))


def test_building_a_huge_model_ends_with_the_search():
    outcome = Textbook(CP_SAT, both_passes=False)(expand(uniform(1000)), polled(3))
    assert (outcome.placement, outcome.proven) == (None, False)
