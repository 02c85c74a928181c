from itertools import islice

import pytest

from support.techniques import empty_incumbent, long_clock
from task_alloc.benchmark import fleets
from task_alloc.model.check import violations
from task_alloc.model.expand import expand
from task_alloc.solvers.cp.first_fit import first_fit
from task_alloc.solvers.cp.pricing import plans
from task_alloc.solvers.cp.pricing.rounding import solve_by_pricing


def price(best, clock):
    list(islice(solve_by_pricing(best, clock, best.placement, seed=0), 3))


@pytest.mark.parametrize("family", ["fleet", "general", "uniform"])
def test_it_is_sound_and_mostly_finds_the_optimum(against_brute_force, family):
    optimal, _ = against_brute_force(price, 120, family)
    assert optimal > 0.6


def test_it_is_sound_when_an_owner_has_too_many_plans(against_brute_force, monkeypatch):
    monkeypatch.setattr(plans, "_MOST_PLANS", 4)
    optimal, _ = against_brute_force(price, 90)
    assert optimal > 0.6


def test_a_mixed_fleet_comes_within_a_percent_of_the_bound():
    problem = expand(fleets.mixed(100, seed=1))
    best = empty_incumbent(problem)
    first_fit(best, long_clock())
    price(best, long_clock())
    outcome = best.close()
    assert not violations(problem, outcome.placement)
    assert best.rank[best.space.qos_stage] >= 0.99 * outcome.qos_bound
