import pytest

from task_alloc.benchmark.fleets import PAPER_INSTANCES, QOS_SETS, paper
from task_alloc.benchmark.published import AUTHORS_QOS, OPTIMAL_CPU, OPTIMAL_QOS
from task_alloc.solving import Options, solve_system


def assert_known_optimum(solver, instance, qos_set):
    result = solve_system(paper(instance, qos_set), Options(solver=solver, time_limit=600))
    known = OPTIMAL_QOS[qos_set][instance - 1], OPTIMAL_CPU[qos_set][instance - 1]
    assert (result.status, result.qos, result.cpu) == ("optimal", *known)


@pytest.mark.parametrize("qos_set", QOS_SETS)
@pytest.mark.parametrize("instance", PAPER_INSTANCES)
def test_cp_proves_the_known_optimum(instance, qos_set):
    assert_known_optimum("cp", instance, qos_set)


@pytest.mark.minizinc
@pytest.mark.parametrize("instance", [1, 3, 4])
def test_minizinc_proves_the_known_optimum(instance):
    assert_known_optimum("minizinc", instance, "results")


@pytest.mark.parametrize("instance", PAPER_INSTANCES)
def test_greedy_matches_the_authors_but_for_further_upgrade_passes(instance):
    result = solve_system(paper(instance), Options(solver="greedy", time_limit=600))
    assert result.status == "feasible"
    if instance in (1, 2, 4):  # the only ones with room left after one pass
        assert result.qos > AUTHORS_QOS["greedy"][instance - 1]
    else:
        assert result.qos == AUTHORS_QOS["greedy"][instance - 1]
