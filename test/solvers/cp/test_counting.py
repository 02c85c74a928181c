import pytest

from support.techniques import empty_incumbent, long_deadline
from task_alloc.benchmark import fleets
from task_alloc.model.check import score, violations
from task_alloc.model.expand import expand
from task_alloc.solvers.cp.counting.solver import solve_by_counting
from task_alloc.solvers.cp.tuning import TUNING


def count(system):
    problem = expand(system)
    best = empty_incumbent(problem)
    solve_by_counting(best, long_deadline())
    assert not violations(problem, best.placement)
    return best, score(problem, best.placement)


@pytest.mark.parametrize("family", ["uniform", "general", "fleet"])
def test_it_is_sound_and_often_a_proof(against_brute_force, family):
    assert against_brute_force(solve_by_counting, 120, family).proven > 0.25


@pytest.mark.parametrize(
    ("limit", "value"),
    [
        pytest.param("most_cells", 3, id="rounded loads"),
        pytest.param("most_packings", 32, id="too many packings"),
        pytest.param("most_bins", 2, id="too many bins"),
    ],
)
def test_it_is_sound_on_the_paths_of_large_fleets(against_brute_force, monkeypatch, limit, value):
    monkeypatch.setattr(TUNING, limit, value)
    assert against_brute_force(solve_by_counting, 90).proven > 0.15


@pytest.mark.parametrize(
    ("robots", "qos", "cpu"), [(10, 2961, 2077), (30, 9226, 6546), (1000, 307681, 217691)]
)
def test_it_proves_the_optimum_of_a_uniform_fleet(robots, qos, cpu):
    best, totals = count(fleets.uniform(robots))
    assert (best.proven, totals.qos, totals.cpu) == (True, 1000 * qos, 1000 * cpu)
