import pytest

from support.techniques import from_the_worst_answer
from support.tiny_systems import FAMILIES
from task_alloc.solvers.cp.decomposition.dantzig_wolfe import decompose
from task_alloc.solvers.cp.exact.core_search import CoreSearch
from task_alloc.solvers.cp.exact.solver import ExactSolver
from task_alloc.solvers.cp.tuning import TUNING


@pytest.mark.parametrize("family", FAMILIES)
def test_the_whole_model_proves_the_optimum(against_brute_force, family):
    def solve(best, deadline):
        ExactSolver(best, seed=0).solve(deadline)

    assert against_brute_force(solve, 80, family) == (1, 1, 1)


def test_growing_cores_prove_the_optimum(against_brute_force, monkeypatch):
    monkeypatch.setattr(TUNING, "first_core", 1)

    def by_cores(best, deadline):
        costs = decompose(best, deadline).reduced_costs(deadline)
        ExactSolver(best, seed=0).solve_by_cores(costs, deadline)

    assert against_brute_force(by_cores, 150, prepare=from_the_worst_answer) == (1, 1, 1)


def test_core_search_is_sound_and_nearly_always_finds_the_optimum(against_brute_force):
    def search(best, deadline):
        costs = decompose(best, deadline).reduced_costs(deadline)
        CoreSearch(best, costs, seed=0).restart(deadline)

    assert against_brute_force(search, 45, prepare=from_the_worst_answer).optimal > 0.9
