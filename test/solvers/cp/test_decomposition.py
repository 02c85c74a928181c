import pytest

from support.techniques import (
    MORE_SEEDS,
    empty_incumbent,
    from_the_worst_answer,
    long_deadline,
    needs_a_technique,
)
from support.tiny_systems import FAMILIES, tiny_case
from task_alloc import loads
from task_alloc.model.amounts import SCALE
from task_alloc.model.expand import expand
from task_alloc.solvers.cp.decomposition.dantzig_wolfe import decompose
from task_alloc.solvers.cp.tuning import TUNING

# Each makes tiny systems take a path of large ones.
LIMITS = [("most_plans", 4), ("most_options", 3), ("most_pools", 1), ("most_sets", 1)]


@pytest.mark.parametrize("family", FAMILIES)
def test_its_bound_is_sound_and_often_tight(against_brute_force, family):
    assert against_brute_force(decompose, 120, family, from_the_worst_answer).tight > 0.15


@pytest.mark.parametrize(("limit", "value"), LIMITS)
def test_it_is_sound_on_the_paths_of_large_fleets(against_brute_force, monkeypatch, limit, value):
    monkeypatch.setattr(TUNING, limit, value)
    assert against_brute_force(decompose, 90, None, from_the_worst_answer).tight > 0.05


def test_it_is_sound_when_cuts_lower_the_bound(against_brute_force):
    was_cut = []

    def decompose_and_note_cuts(best, deadline):
        relaxation = decompose(best, deadline)
        was_cut.append(bool(relaxation and relaxation.pools.cut_of))

    against_brute_force(decompose_and_note_cuts, 120, "lopsided", from_the_worst_answer)
    assert sum(was_cut) > 0.2 * len(was_cut)


@pytest.mark.parametrize(("limit", "value"), [("most_cuts", 4), *LIMITS])
def test_no_allocation_beats_the_bound_less_the_reduced_cost_of_any_of_its_choices(
    monkeypatch, limit, value
):
    monkeypatch.setattr(TUNING, limit, value)
    checked = 0
    for seed in range(120 * MORE_SEEDS):
        case = tiny_case(seed)
        problem, oracle = case.problem, case.oracle
        best = empty_incumbent(problem)
        if not needs_a_technique(best) or not (relaxation := decompose(best, long_deadline())):
            continue
        costs, named = relaxation.reduced_costs(long_deadline()), {}
        for (index, (variant, host)), cost in costs.of_choice.items():
            name, task, *_ = problem.instances[index]
            named[name, task.variants[variant].name, problem.processors[host].name] = cost
        for _, allocation in oracle.candidates[:100]:
            if len(allocation) == len(oracle.tasks) and oracle.links_hold(allocation):
                worst = max(named[name, v, host] for name, (v, host) in allocation.items())
                assert case.model_rank(allocation)[-3] <= costs.bound - worst + 1e-6, seed
                checked += worst > 0
    assert checked > 300


def test_the_bound_sees_that_each_server_runs_out_of_another_resource():
    cameras = "".join(f"  camera{number}: {{tags: [camera]}}\n" for number in range(10))
    system = loads(
        f"processors:\n{cameras}"
        + """
  fast: {tags: [server], capacity: {cpu: 100, memory: 20}}
  roomy: {tags: [server], capacity: {cpu: 20, memory: 100}}
tasks:
  tracker:
    per: camera
    runs_on: server
    variants: {high: {qos: 1, needs: {cpu: 10, memory: 10}}, idle: {qos: 0, needs: 0}}
"""
    )
    best = empty_incumbent(expand(system))
    best.offer([(1, 10)] * 10)
    decompose(best, long_deadline())
    assert best.ceiling[best.presolved.qos_stage] == 4 * SCALE  # pooled, all ten would seem to fit
