"""`handover: hot` on the fake clock."""

import re

import pytest

from support.one_task import AMCL, CARRY, MANAGED, state, system
from support.simulation import LOST_AFTER, World
from task_alloc.launcher.hooks.lifecycle import CONFIGURE

PLANNER = """
  planner:
    per: robot
    runs_on: self
    variants: {high: {qos: 30, needs: 100}, middle: {qos: 20, needs: 80}, low: {qos: 10, needs: 40}}
"""
HOT = system("handover: hot", CARRY, node=MANAGED) + PLANNER


def started(text=HOT, seed=0, **quirks):
    world = World(seed, system=text)
    world.quirks[AMCL], world.stubbornness, world.start_up = quirks, 0, 2.0
    world.start_allocator()
    for name in ("server1", "robot1"):
        world.start_launcher(name)
    world.checks.append(World.assert_no_overload)
    world.run(20)
    assert world.is_settled()
    world.copy_of(AMCL).state = b"kitchen"
    world.run(1)
    world.starts.clear()
    return world


def standby_of(world):
    (found,) = (e for e in world.runs if e.task == AMCL and e.alive and not e.active)
    return found


def is_home(world):
    return world.hosts().get(AMCL) == "robot1"


def test_the_owner_keeps_a_configured_copy_and_its_room():
    world = started()
    assert world.running() == [(AMCL, "far", "server1"), ("robot1/planner", "middle", "robot1")]
    standby = standby_of(world)
    assert (standby.machine.name, standby.variant) == ("robot1", "low")
    world.run(70)
    assert standby.transitions == [CONFIGURE]
    assert (world.starts, world.warnings("robot1")) == ([], {})
    assert world.is_settled()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("dead", [["server1"], ["server1", "allocator"]], ids=" and ".join)
def test_the_standby_takes_over_from_a_dead_host_and_nothing_else_changes(dead, seed):
    world = started(seed=seed, eager=True)
    standby = standby_of(world)
    world.kill(*dead)
    world.run_until(lambda: is_home(world), within=LOST_AFTER + 1.2)
    world.run(10)
    assert (standby.worked_with, world.starts) == ([b"kitchen"], [])
    said = re.fullmatch(r"running: no copy worked for (.*) s .*, and a standby had.*", state(world))
    assert LOST_AFTER < float(said[1]) < LOST_AFTER + 1.5


def test_a_warm_task_says_that_no_standby_had_been_listening():
    world = started(HOT.replace("hot", "warm").replace("capacity: 100", "capacity: 120"))
    world.kill("server1", "allocator")
    world.run(10)
    assert state(world).endswith("and no standby had been listening")
    world.tick = 0.5
    world.run(600)
    assert state(world) == "running"


def test_a_planned_move_has_no_remark_and_the_standby_comes_back_with_the_server():
    world = started()
    world.change("server1", draining=True)
    assert world.seconds_down(AMCL, during=10) < 0.5
    assert world.states("robot1", AMCL) == [("running", "")]
    world.change("server1", draining=False)
    assert world.seconds_down(AMCL, during=20) < 0.5
    assert world.states("robot1", AMCL) == [("standby", "configured")]


def test_a_dead_standby_is_replaced_and_is_a_warning_meanwhile():
    world = started()
    for _ in range(4):  # with time between them, these crashes lead to no ban
        standby_of(world).crash()
        world.run(0.2)
        assert "it has no hot standby: the last one has crashed" in world.warnings("robot1")[AMCL]
        world.run(40)
        assert (standby_of(world).variant, world.warnings("robot1")) == ("low", {})
    assert {(task, host) for _, task, _, host in world.starts} == {(AMCL, "robot1")}


def test_a_standby_that_cannot_start_is_a_warning_that_changes_no_other_task():
    world = started()
    world.missing.add((AMCL, "low", "robot1"))
    standby_of(world).crash()
    world.run(20)
    assert world.warnings("robot1")[AMCL].endswith("has crashed: no such executable")
    assert (world.hosts()[AMCL], world.starts) == ("server1", [])
    world.missing.clear()
    world.run(70)
    assert (standby_of(world).variant, world.warnings("robot1")) == ("low", {})
    assert not world.launchers["robot1"].logic.report.failed


def test_the_state_of_a_copy_that_began_after_the_standby_is_kept():
    world = started()
    world.copy_of(AMCL).crash()
    world.run(8)
    world.copy_of(AMCL).state = b"hall"
    world.run(1)
    world.kill("server1")
    world.run(6)
    assert world.copy_of(AMCL).worked_with == [b"hall"]


def test_the_standby_outlives_a_crash_of_the_ros_process():
    world = started()
    standby = standby_of(world)
    world.end_ros_process("robot1")
    world.run(5)
    world.isolate("robot1")
    world.run(LOST_AFTER + 2)
    assert (standby.worked_with, world.starts) == ([b"kitchen"], [])


def test_with_no_allocator_a_robot_that_chooses_anew_keeps_the_room():
    world = started()
    world.kill("allocator")
    world.run(LOST_AFTER + 1)
    world.checks.pop()
    world.change("robot1", capacity={"cpu": 90_000})
    world.run(5)
    assert world.running() == [(AMCL, "far", "server1"), ("robot1/planner", "low", "robot1")]
    assert standby_of(world).variant == "low"
