import pytest

from support.techniques import (
    MORE_SEEDS,
    empty_incumbent,
    from_the_worst_answer,
    long_deadline,
    needs_a_technique,
)
from support.tiny_systems import FAMILIES, tiny_case
from task_alloc.solvers.cp.decomposition.dantzig_wolfe import decompose
from task_alloc.solvers.cp.tuning import TUNING

# Each makes tiny systems take a path of large ones.
LIMITS = [
    ("most_plans", 4),
    ("many_plans", 0),
    ("most_options", 3),
    ("most_pools", 1),
    ("most_sets", 1),
]


@pytest.mark.parametrize("family", FAMILIES)
def test_its_bound_is_sound_and_often_tight(against_brute_force, family):
    assert against_brute_force(decompose, 120, family, from_the_worst_answer).tight > 0.15


@pytest.mark.parametrize(("limit", "value"), LIMITS)
def test_it_is_sound_on_the_paths_of_large_fleets(against_brute_force, monkeypatch, limit, value):
    monkeypatch.setattr(TUNING, limit, value)
    assert against_brute_force(decompose, 90, None, from_the_worst_answer).tight > 0.05


@pytest.mark.parametrize("family", ["peers", "tiers"])
def test_it_is_sound_with_coarse_routes(against_brute_force, monkeypatch, family):
    monkeypatch.setattr(TUNING, "most_plans", 3)
    monkeypatch.setattr(TUNING, "coarse_plans", 1000)
    coarse = []

    def decompose_and_look(best, deadline):
        relaxation = decompose(best, deadline)
        coarse.append(relaxation and any(each.own_room for each in relaxation._subproblems.blocks))

    assert against_brute_force(decompose_and_look, 100, family, from_the_worst_answer).tight > 0.05
    assert sum(map(bool, coarse)) > 0.5 * len(coarse)


@pytest.mark.parametrize(
    ("family", "tuning"),
    [
        ("lopsided", {"small_host": 0}),
        ("tiers", {"small_host": 0}),
        ("tiers", {"many_plans": 0}),
        ("peers", {}),
        ("peers", {"most_guest_cells": 12}),
    ],
)
def test_it_is_sound_when_sections_lower_the_bound(
    against_brute_force, monkeypatch, family, tuning
):
    for name, value in tuning.items():
        monkeypatch.setattr(TUNING, name, value)
    lowered = []

    def decompose_and_compare(best, deadline):
        relaxation = decompose(best, deadline)
        whole = relaxation and relaxation._whole
        lowered.append(bool(whole) and relaxation.bound < whole.bound - 100)

    against_brute_force(decompose_and_compare, 100, family, from_the_worst_answer)
    assert sum(lowered) > 0.03 * len(lowered)


@pytest.mark.parametrize(("limit", "value"), [("most_sets", TUNING.most_sets), *LIMITS])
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
