from contextlib import suppress
from itertools import islice

import pytest

from support.techniques import empty_incumbent, long_deadline
from task_alloc import loads
from task_alloc.benchmark import fleets
from task_alloc.model.amounts import SCALE
from task_alloc.model.check import violations
from task_alloc.model.expand import expand
from task_alloc.solvers.cp.deadline import OutOfTimeError
from task_alloc.solvers.cp.decomposition import plans
from task_alloc.solvers.cp.decomposition.rounding import solve_by_pricing
from task_alloc.solvers.cp.first_fit import first_fit


def price(best, deadline):
    list(islice(solve_by_pricing(best, deadline, best.placement, seed=0), 3))


@pytest.mark.parametrize("family", ["fleet", "general", "uniform"])
def test_it_is_sound_and_mostly_finds_the_optimum(against_brute_force, family):
    optimal, _ = against_brute_force(price, 120, family)
    assert optimal > 0.6


def test_it_is_sound_when_an_owner_has_too_many_plans(against_brute_force, monkeypatch):
    monkeypatch.setattr(plans, "_MOST_PLANS", 4)
    optimal, _ = against_brute_force(price, 90)
    assert optimal > 0.6


def test_it_is_sound_when_cuts_lower_the_bound(against_brute_force):
    was_cut = []

    def price_and_note_cuts(best, deadline):
        decompositions = []
        try:
            decompositions.extend(
                islice(solve_by_pricing(best, deadline, best.placement, seed=0), 3)
            )
        finally:
            was_cut.append(any(each.pools.cut_of for each in decompositions))

    optimal, _ = against_brute_force(price_and_note_cuts, 120, "lopsided")
    assert optimal > 0.6
    assert sum(was_cut) > 0.2 * len(was_cut)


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
    first_fit(best, long_deadline())
    with suppress(OutOfTimeError):  # a proof ends the search
        price(best, long_deadline())
    assert best.close().qos_bound == 4 * SCALE  # pooled, all ten would seem to fit


# With seeds 2 and 3, some servers run out of memory first.
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_mixed_fleet_comes_within_a_percent_of_the_bound(seed):
    problem = expand(fleets.mixed(100, seed))
    best = empty_incumbent(problem)
    first_fit(best, long_deadline())
    stage = best.presolved.qos_stage
    roundings = solve_by_pricing(best, long_deadline(), best.placement, seed=0)
    assert any(best.rank[stage] >= 0.99 * best.ceiling[stage] for _ in roundings)
    assert not violations(problem, best.close().placement)
