"""Warm handovers, busy tasks and start order, on the fake clock."""

import pytest

from support.simulation import GENTLE, LOST_AFTER, World
from task_alloc.launcher.hooks.lifecycle import INACTIVE

AMCL, MODEL = "robot1/amcl", "robot1/model"
ROOMY = GENTLE.replace("capacity: 100", "capacity: 120")  # for the low amcl beside the rest


def started(*launchers, system=GENTLE):
    world = World(system=system)
    world.start(*launchers)
    world.checks += [World.assert_no_overload, World.assert_one_copy_of_every_task]
    world.starts.clear()
    return world


def variant(world, task):
    return next(chosen for name, chosen, _ in world.running() if name == task)


def test_a_warm_move_is_down_only_briefly_however_long_its_node_takes_to_start():
    world = started("server1", "robot1")
    world.start_up = 5
    for step, host in [
        (lambda: world.change("server1", draining=True), "robot1"),
        (lambda: world.start_launcher("server2"), "server2"),
        (lambda: world.change("server1", draining=False), "server2"),
        (lambda: world.change("server2", draining=True), "server1"),
    ]:
        step()
        assert world.seconds_down(AMCL, during=15) <= 0.45
        assert world.is_settled()
        assert world.hosts()[AMCL] == host


def test_a_warm_task_gets_ready_at_home_while_its_host_is_silent():
    world = started("server1", "robot1", system=ROOMY)
    world.start_up = 2
    world.kill("server1", "allocator")
    assert world.seconds_down(AMCL, during=10) <= LOST_AFTER + 1
    assert [task for _, task, _, _ in world.starts].count(AMCL) == 1


def test_a_host_that_answers_again_in_time_keeps_the_warm_task():
    world = started("server1", "robot1", system=ROOMY)
    world.cuts = {("server1", "robot1")}
    world.run_until(lambda: world.states("robot1", AMCL), within=0.6 * LOST_AFTER)
    assert world.states("robot1", AMCL) == [("standby", "asked to configure")]
    world.cuts = set()
    assert world.seconds_down(AMCL, during=10) == 0
    assert (world.hosts()[AMCL], world.states("robot1", AMCL)) == ("server1", [])


@pytest.mark.parametrize(("capacity", "warm"), [(150, True), (115, False)])
def test_a_change_of_variant_is_warm_where_there_is_room_for_both(capacity, warm):
    system = GENTLE.replace("qos: 80, needs: 60", "qos: 80, needs: 600")
    world = started("robot1", system=system.replace("qos: 100, needs: 150", "qos: 100, needs: 45"))
    assert variant(world, AMCL) == "low"
    world.change("robot1", capacity={"cpu": capacity * 1000})
    assert (world.seconds_down(AMCL, during=10) < world.start_up) == warm
    assert variant(world, AMCL) == "high"


def test_two_warm_tasks_that_swap_a_servers_room_work_until_it_is_free():
    world = started(
        "server2", "robot1", "robot2", system=ROOMY.replace("80, needs: 60", "8, needs: 600")
    )
    (waiting,) = (r for r in ("robot1", "robot2") if world.hosts()[f"{r}/amcl"] == r)
    world.start_up = 5
    world.change(waiting, weight=9000)
    assert world.seconds_down(f"{waiting}/amcl", during=30) <= 0.45
    assert world.hosts()[f"{waiting}/amcl"] == "server2"


def test_a_new_copy_that_cannot_start_never_costs_the_old_one():
    world = started("robot1")
    world.missing = {(AMCL, name, "server1") for name in ("high", "low")}
    world.start_launcher("server1")
    assert world.seconds_down(AMCL, during=15) == 0
    assert world.is_settled()


def test_a_standby_that_never_gets_ready_does_not_hold_up_a_drain_for_ever():
    world = started("server1", "robot1")
    world.start_up = 1000
    world.change("server1", draining=True)
    world.run_until(lambda: "server1" not in world.hosts().values(), within=65)


@pytest.mark.parametrize("delay", [0.4, 0.8, 1.4, 1.6, 1.8])
def test_a_robot_has_all_its_tasks_when_the_allocator_dies_in_mid_move(delay):
    world = started("server1", "robot1")
    world.change("server1", draining=True)
    world.run(delay)
    world.kill("allocator")
    world.run(2 * LOST_AFTER + 3)
    assert {AMCL, MODEL, "robot1/driver"} <= world.hosts().keys()


def test_a_better_variant_waits_for_the_goal_and_then_comes():
    world = started("robot1")
    world.goals.add(MODEL)
    world.run(0.5)
    world.start_launcher("server1")
    world.run(20)
    assert world.is_settled()
    assert (world.hosts()[AMCL], variant(world, MODEL)) == ("server1", "low")
    world.goals.clear()
    world.run_until(lambda: world.is_settled() and variant(world, MODEL) == "high", within=3)
    published = len(world.published)
    for _ in range(5):
        world.goals ^= {MODEL}
        world.run(2)
    assert len(world.published) == published  # goals alone cause no reallocation


def test_a_goal_that_begins_just_as_its_task_is_reallocated_is_not_interrupted():
    world = started("server1", "robot1", system=GENTLE.replace("80, needs: 60", "80, needs: 90"))
    assert world.hosts()[MODEL] == "server1"
    published = len(world.published)
    world.change("server1", draining=True)
    world.run_until(lambda: len(world.published) > published, within=2)
    world.goals.add(MODEL)
    assert world.seconds_down(MODEL, during=10) == 0
    assert world.is_settled()
    assert world.hosts()[MODEL] == "server1"


@pytest.mark.parametrize("goal_ends", [True, False])
def test_a_drain_waits_for_a_goal_but_only_so_long(goal_ends):
    world = started("server1", "robot1", system=GENTLE.replace("80, needs: 60", "80, needs: 90"))
    world.goals.add(MODEL)
    world.run(0.5)
    world.change("server1", draining=True)
    assert world.seconds_down(MODEL, during=15) == 0
    assert (world.hosts()[AMCL], world.hosts()[MODEL]) == ("robot1", "server1")
    if goal_ends:
        world.goals.clear()
    world.run_until(lambda: world.hosts().get(MODEL) == "robot1", within=4.5 if goal_ends else 10)


def test_a_busy_task_gives_way_so_that_more_tasks_are_placed_in_an_outage_too():
    for killed in (["server1"], ["server1", "allocator"]):
        world = started("server1", "robot1")
        assert (world.hosts()[MODEL], variant(world, MODEL)) == ("robot1", "high")
        world.goals.add(MODEL)
        world.run(0.5)
        world.kill(*killed)
        world.run(LOST_AFTER + 3)
        assert (world.hosts()[AMCL], variant(world, MODEL)) == ("robot1", "low")


def test_a_paused_task_is_not_replaced_by_an_active_copy_for_the_sake_of_qos():
    world = started("robot1")
    world.copy_of(AMCL).lifecycle = INACTIVE
    world.run(1.5)
    world.start_launcher("server1")
    world.run(10)
    assert [state for state, _ in world.states("robot1", AMCL)] == ["inactive"]
    assert "robot1" in world.leader().waiting_for


def test_after_orders_starts_across_machines_and_a_later_restart_restarts_nothing_else():
    world = World(system=GENTLE)
    world.start("server1", "robot1")
    at = {task: time for time, task, _, _ in reversed(world.starts)}
    assert at["robot1/map"] + 0.5 <= at[AMCL] <= at[MODEL] - world.start_up
    assert world.states("robot1", "robot1/map") == [("done", "")]
    world.starts.clear()
    world.copy_of(AMCL).crash()
    world.run(5)
    assert [task for _, task, _, _ in world.starts] == [AMCL]


def test_a_task_says_that_it_waits_for_one_that_has_failed():
    world = World(system=GENTLE)
    world.missing = {("robot1/map", "only", "robot1")}
    world.start_allocator()
    for name in ("server1", "robot1"):
        world.start_launcher(name)
    world.run(10)
    assert world.states("server1", AMCL) == [("waiting", "for robot1/map, which has failed")]


def test_only_in_an_outage_a_task_that_the_robot_cannot_run_is_not_waited_for():
    world = World(system=GENTLE.replace("runs_on: [self]\n    once", "runs_on: [server]\n    once"))
    world.start_allocator()
    world.start_launcher("robot1")
    world.run(10)
    assert world.states("robot1", AMCL) == [("waiting", "for robot1/map, which has no place")]
    world.kill("allocator")
    world.run(LOST_AFTER + 3)
    assert {AMCL, MODEL} <= world.hosts().keys()
