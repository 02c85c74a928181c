import pytest

from support.techniques import MORE_SEEDS, empty_incumbent, long_clock
from support.tiny_systems import FAMILIES, tiny_case
from task_alloc.benchmark import fleets
from task_alloc.model.expand import expand
from task_alloc.solvers.cp.assignment import losses as losses_module
from task_alloc.solvers.cp.assignment import whole as whole_module
from task_alloc.solvers.cp.assignment.core import CoreSearch
from task_alloc.solvers.cp.assignment.nearby import NearbySearch
from task_alloc.solvers.cp.assignment.whole import Whole
from task_alloc.solvers.cp.pricing.rounding import solve_by_pricing


def whole(best):
    return Whole(best, seed=0, workers=1)


def losses_of(best, clock):
    whole(best).place_all(clock)
    return whole(best).losses(clock) if best.complete else None


@pytest.mark.parametrize("family", FAMILIES)
def test_the_whole_model_proves_the_optimum(against_brute_force, family):
    assert against_brute_force(lambda best, clock: whole(best).solve(clock), 80, family) == (1, 1)


def test_growing_cores_prove_the_optimum(against_brute_force, monkeypatch):
    monkeypatch.setattr(whole_module, "_FIRST_CORE", 1)

    def by_cores(best, clock):
        if losses := losses_of(best, clock):
            whole(best).solve_by_cores(losses, clock)
        else:
            whole(best).solve(clock)

    assert against_brute_force(by_cores, 150) == (1, 1)


def losses_by_pricing(best, clock):
    market = next(solve_by_pricing(best, clock, best.placement, seed=0), None)
    return market.losses(clock) if market and not market.optional else None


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
        if len(best.space.groups) < len(problem.groups) or not (losses := find(best, long_clock())):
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
    tight = losses_of(best, long_clock()).bound
    best.space.needed.add("a second resource")
    assert tight < whole(best).losses(long_clock()).bound - 1000
    whole(best).solve(long_clock())
    assert best.proven
    assert best.rank[best.space.qos_stage] <= tight


def test_core_search_is_sound_and_nearly_always_finds_the_optimum(against_brute_force):
    def search(best, clock):
        if losses := losses_of(best, clock):
            CoreSearch(best, losses, seed=0).restart(best.placement, clock)

    optimal, _ = against_brute_force(search, 45)
    assert optimal > 0.75


def test_nearby_search_is_sound_and_nearly_always_finds_the_optimum(against_brute_force):
    def search(best, clock):
        nearby = NearbySearch(best, seed=0)
        nearby.settle_newcomers(clock)
        for _ in range(4):
            nearby.step(clock)

    optimal, _ = against_brute_force(search, 90)
    assert optimal > 0.85
