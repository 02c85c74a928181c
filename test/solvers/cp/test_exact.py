import pytest

from support.techniques import MORE_SEEDS, empty_incumbent, long_deadline
from support.tiny_systems import FAMILIES, tiny_case
from task_alloc.benchmark import fleets
from task_alloc.model.expand import expand
from task_alloc.solvers.cp.decomposition.rounding import solve_by_pricing
from task_alloc.solvers.cp.exact import reduced_costs as losses_module
from task_alloc.solvers.cp.exact import solver as whole_module
from task_alloc.solvers.cp.exact.core_search import CoreSearch
from task_alloc.solvers.cp.exact.nearby import NearbySearch
from task_alloc.solvers.cp.exact.solver import ExactSolver


def whole(best):
    return ExactSolver(best, seed=0, workers=1)


def losses_of(best, deadline):
    whole(best).place_all(deadline)
    return whole(best).losses(deadline) if best.complete else None


@pytest.mark.parametrize("family", FAMILIES)
def test_the_whole_model_proves_the_optimum(against_brute_force, family):
    assert against_brute_force(lambda best, deadline: whole(best).solve(deadline), 80, family) == (
        1,
        1,
    )


def test_growing_cores_prove_the_optimum(against_brute_force, monkeypatch):
    monkeypatch.setattr(whole_module, "_FIRST_CORE", 1)

    def by_cores(best, deadline):
        if losses := losses_of(best, deadline):
            whole(best).solve_by_cores(losses, deadline)
        else:
            whole(best).solve(deadline)

    assert against_brute_force(by_cores, 150) == (1, 1)


def losses_by_pricing(best, deadline):
    decomposition = next(solve_by_pricing(best, deadline, best.placement, seed=0), None)
    return decomposition.losses(deadline) if decomposition and not decomposition.optional else None


@pytest.mark.parametrize(
    ("find", "cells"), [(losses_of, 4096), (losses_of, 2), (losses_by_pricing, 0)]
)
def test_no_allocation_beats_the_bound_less_the_loss_of_any_of_its_choices(
    monkeypatch, find, cells
):
    monkeypatch.setattr(losses_module, "_MOST_CELLS", cells)
    checked = 0
    for seed in range(120 * MORE_SEEDS):
        case = tiny_case(seed)
        problem, oracle = case.problem, case.oracle
        best = empty_incumbent(problem)
        if len(best.presolved.groups) < len(problem.groups) or not (
            losses := find(best, long_deadline())
        ):
            continue
        named = {}
        for (index, (variant, host)), loss in losses.of_choice.items():
            name, task, *_ = problem.instances[index]
            named[name, task.variants[variant].name, problem.processors[host].name] = loss
        for _, allocation in oracle.candidates[:100]:
            if (
                allocation
                and len(allocation) == len(oracle.tasks)
                and oracle.links_hold(allocation)
            ):
                worst = max(
                    named[name, variant, host] for name, (variant, host) in allocation.items()
                )
                assert case.model_rank(allocation)[-3] <= losses.bound - worst + 1e-6, seed
                checked += worst > 0
    assert checked > 500


def test_knapsacks_bound_an_assignment_problem_more_tightly_than_its_relaxation():
    best = empty_incumbent(expand(fleets.gap(3, 15)))
    tight = losses_of(best, long_deadline()).bound
    best.presolved.needed.add("a second resource")
    assert tight < whole(best).losses(long_deadline()).bound - 1000
    whole(best).solve(long_deadline())
    assert best.proven
    assert best.rank[best.presolved.qos_stage] <= tight


def test_core_search_is_sound_and_nearly_always_finds_the_optimum(against_brute_force):
    def search(best, deadline):
        if losses := losses_of(best, deadline):
            CoreSearch(best, losses, seed=0).restart(best.placement, deadline)

    optimal, _ = against_brute_force(search, 45)
    assert optimal > 0.75


def test_nearby_search_is_sound_and_nearly_always_finds_the_optimum(against_brute_force):
    def search(best, deadline):
        nearby = NearbySearch(best, seed=0)
        nearby.settle_newcomers(deadline)
        for _ in range(4):
            nearby.step(deadline)

    optimal, _ = against_brute_force(search, 90)
    assert optimal > 0.85
