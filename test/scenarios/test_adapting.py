"""The allocation follows measured load, weights and round trips, and settles. On the fake clock."""

import pytest

from support.simulated_load import SimulatedLoad
from support.simulation import World
from task_alloc.allocator.measurements import DEPARTED_COUNT_FOR
from task_alloc.launcher.latency import GOOD_FOR

ROBOT = """
processors:
  robot1: {tags: [robot], capacity: 100}
  robot2: {tags: [robot], capacity: 100}
  server1: {tags: [server], capacity: 150}
tasks:
  tracker:
    per: robot
    runs_on: self
    variants: {high: {qos: 100, needs: 50}, low: {qos: 40, needs: 10}}
  planner:
    per: robot
    runs_on: self
    variants: {high: {qos: 80, needs: 25}, low: {qos: 40, needs: 10}}
"""
OFFLOADING = (
    ROBOT
    + """
  model:
    per: robot
    runs_on: [self, server]
    max_latency: 0.3
    variants: {high: {qos: 90, needs: 150}, low: {qos: 10, needs: 5}}
"""
)


def started(seed=0, system=ROBOT, noise=0.0):
    world = World(seed, system=system, tick=0.1)
    world.start("robot1")
    world.starts.clear()
    return world, SimulatedLoad(world, "robot1", noise=noise)


def variants(world):
    return tuple(variant for _, variant, _ in world.running())  # planner, then tracker


def learnt(world):
    return {(each.task, each.variant): each.cpu for each in world.leader().fleet.measured.learnt}


@pytest.mark.parametrize("seed", range(4))
def test_foreign_load_makes_tasks_lighter_settles_and_lets_them_back(seed):
    world, load = started(seed, noise=0.2)
    load.foreign["robot1"] = 60
    world.run_until(lambda: "low" in variants(world), within=15)
    world.run(45)
    assert variants(world)[1] == "low"
    published = len(world.published)
    world.run(240)
    assert len(world.published) <= published + 1
    assert len(world.starts) <= 3
    for _ in range(3):  # it ends, but for a spike now and then
        load.foreign["robot1"] = 0
        world.run(18)
        load.foreign["robot1"] = 100
        world.run(2)
    assert variants(world) == ("high", "high")


@pytest.mark.parametrize("seed", range(4))
def test_noise_and_spikes_cause_no_reallocation(seed):
    world, load = started(seed, noise=0.2)
    published = len(world.published)
    for _ in range(20):
        load.foreign["robot1"] = 100
        world.run(2)
        load.foreign["robot1"] = 5
        world.run(world.random.uniform(8, 15))
    assert len(world.published) == published


def test_a_program_that_takes_all_it_can_costs_the_robot_no_task():
    world, load = started()
    load.foreign["robot1"] = 1000
    world.run(60)
    assert variants(world) == ("low", "low")
    world.isolate("robot1")
    world.change("robot1", tags=("robot", "changed"))  # so that it chooses anew
    world.run(10)
    assert variants(world) == ("low", "low")


def test_a_variant_that_needs_more_than_it_said_is_planned_with_what_it_needs():
    world, load = started()
    load.true_needs["tracker", "high"] = 88
    world.run(30)
    assert learnt(world) == {("tracker", "high"): pytest.approx(88, rel=0.05)}
    assert variants(world) == ("low", "high")


def test_a_need_that_a_departed_machine_has_learnt_expires():
    world, load = started()
    load.true_needs["tracker", "high"] = 88
    world.run(30)
    load.foreign.clear()
    world.kill("robot1")
    world.start_launcher("robot2")
    world.run(10)
    assert learnt(world)
    world.tick = 0.5
    world.run(DEPARTED_COUNT_FOR)
    assert learnt(world) == {}


@pytest.mark.parametrize("has_output", [True, False])
def test_a_variant_that_needs_far_less_makes_room(has_output):
    world, load = started(system=ROBOT.replace("needs: 50", "needs: 90"))
    assert variants(world) == ("low", "high")
    load.true_needs["tracker", "high"], load.has_output = 30, has_output
    world.run(40)
    assert learnt(world) == {("tracker", "high"): 30}
    assert variants(world) == ("high", "high")


@pytest.mark.parametrize("reason", ["starved", "idle"])
def test_a_starved_or_idle_task_is_not_taken_for_a_cheap_one(reason):
    world, load = started()
    world.leader().auto, load.has_output = False, False
    if reason == "starved":
        load.foreign["robot1"] = 200
    else:
        load.true_needs["tracker", "high"] = 1
    world.run(90)
    assert learnt(world) == {}


def test_a_raised_weight_gets_the_servers_room_in_one_reallocation():
    world = World(system=OFFLOADING)
    world.start("server1", "robot1", "robot2")
    (other,) = (r for r in ("robot1", "robot2") if world.hosts()[f"{r}/model"] != "server1")
    published = len(world.published)
    world.change(other, weight=3000)
    world.run(10)
    assert world.hosts()[f"{other}/model"] == "server1"
    assert len(world.published) == published + 1


def test_a_task_comes_home_when_its_host_is_too_far_and_leaves_only_after_a_good_while():
    world = World(system=OFFLOADING)
    world.start("server1", "robot1")
    link, task = frozenset(("robot1", "server1")), "robot1/model"
    assert world.hosts()[task] == "server1"
    world.stubbornness, world.delays[link] = 0, 0.25
    world.run_until(lambda: world.hosts().get(task) == "robot1", within=5)
    world.starts.clear()
    for delay in (0, 0.25) * 4:
        world.delays[link] = delay
        world.run(GOOD_FOR / 2)
    assert world.starts == []
    world.delays.clear()
    world.run_until(lambda: world.hosts().get(task) == "server1", within=GOOD_FOR + 5)


def test_a_task_never_leaves_for_a_host_that_is_too_far():
    world = World(system=OFFLOADING)
    world.delays[frozenset(("robot1", "server1"))] = 0.25
    world.start("robot1")
    world.starts.clear()
    world.start_launcher("server1")
    world.run(90)
    assert world.is_settled()
    assert world.starts == []
