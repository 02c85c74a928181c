from dataclasses import replace
from functools import partial

import pytest

from support.searches import patient
from task_alloc.benchmark import fleets
from task_alloc.benchmark.random_allocation import random_placement
from task_alloc.model.check import violations
from task_alloc.model.errors import InputError
from task_alloc.model.expand import expand
from task_alloc.solvers import greedy
from task_alloc.solvers.budgets import budgets_that_can_bind


@pytest.mark.parametrize(
    "generate",
    [
        lambda seed: fleets.mixed(30, seed),
        lambda seed: fleets.peers(30, seed),
        lambda seed: fleets.tiers(30, seed),
        lambda seed: fleets.chatty(30, seed),
        lambda seed: fleets.vehicle(30, seed),
        lambda seed: fleets.gap(3, 9, seed),
        lambda seed: fleets.mmkp(4, seed),
        *(partial(shape, 30) for shape in fleets.SHAPES.values()),
    ],
    ids=["mixed", "peers", "tiers", "chatty", "vehicle", "gap", "mmkp", *fleets.SHAPES],
)
def test_the_seed_decides_the_system(generate):
    assert generate(1) == generate(1) != generate(2)


@pytest.mark.parametrize("seed", range(5))
def test_a_mixed_robot_can_run_its_cheapest_variants_but_not_its_best(seed):
    problem = expand(fleets.mixed(45, seed))
    cheapest = [(0, instance.owner) for instance in problem.instances]
    best = [(len(instance.task.variants) - 1, instance.owner) for instance in problem.instances]
    assert not violations(problem, cheapest)
    overloaded = {fault.split()[0] for fault in violations(problem, best)}
    assert len(overloaded) == 45


def test_a_uniform_fleet_grows_in_proportion():
    tags = [processor.tags for processor in fleets.uniform(30).processors]
    assert [tags.count((tag,)) for tag in ("server", "robot", "camera")] == [10, 30, 15]


@pytest.mark.parametrize("robots", [140, 141, 1000])
def test_the_network_of_a_uniform_fleet_never_binds(robots):
    assert not list(budgets_that_can_bind(expand(fleets.uniform(robots))))


def test_a_generated_knapsack_has_an_answer_but_no_room_for_every_best_item():
    problem = expand(fleets.mmkp(20))
    assert greedy.solve(problem, patient()).placement is not None
    best = [
        (max(range(10), key=lambda item: instance.task.variants[item].qos), 0)
        for instance in problem.instances
    ]
    assert violations(problem, best)


def test_random_placements_break_no_rule_but_capacity():
    problem = expand(fleets.paper(8))
    placements = [tuple(random_placement(problem, seed)) for seed in range(50)]
    faults = [fault for each in placements for fault in violations(problem, each)]
    assert faults
    assert all("cpu and has" in fault for fault in faults)
    assert len(set(placements)) == 50
    assert placements[3] == tuple(random_placement(problem, 3))


def test_a_task_with_no_residence_has_no_random_placement():
    system = fleets.paper(1)
    with pytest.raises(InputError, match="no processor may run experiment"):
        random_placement(expand(replace(system, processors=system.processors[1:])), 0)
