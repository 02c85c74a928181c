"""A launcher's ROS process ends, and a new one resumes from the record. On the fake clock."""

import pytest

from support.one_task import AMCL, CARRY, MANAGED, WARM, one_task
from support.simulation import GENTLE, World

MACHINES = ("server1", "robot1", "robot2")


@pytest.mark.parametrize("seed", range(3))
def test_crashes_restart_nothing_and_change_no_allocation(seed):
    world = World(seed, system=GENTLE)
    world.start(*MACHINES)
    world.starts.clear()
    published = len(world.published)
    for _ in range(20):
        world.end_ros_process(world.random.choice(MACHINES), away_for=1.2)
        world.run(world.random.uniform(2, 3))
    assert world.starts == []
    assert len(world.published) == published
    assert world.is_settled()


@pytest.mark.parametrize("name", ["server1", "robot1"])
@pytest.mark.parametrize("draining", [True, False])
def test_a_crash_at_any_moment_of_a_warm_move_costs_no_restart_and_no_state(name, draining):
    for moment in range(draining, 24, 2):
        world = one_task(CARRY, WARM, node=MANAGED, seed=moment)
        world.start("robot1", *["server1"] * draining)
        world.copy_of(AMCL).state = b"kitchen"
        world.starts.clear()
        if draining:
            world.change("server1", draining=True)
        else:
            world.start_launcher("server1")
        # The first two seconds, and then those around the new copy's activation.
        world.run(0.25 * moment if moment < 8 else 4 + 0.1 * moment - 0.4)
        world.end_ros_process(name)
        world.run(8)
        assert world.is_settled(), world.describe()
        assert world.started() == [AMCL]
        assert world.copy_of(AMCL).worked_with == [b"kitchen"]
        assert world.warnings("robot1") == world.warnings("server1") == {}


@pytest.mark.parametrize("name", ["robot1", "server1"])
def test_a_hang_ends_only_the_tasks_whose_leases_run_out(name):
    world = World(system=GENTLE)
    world.start("server1", "robot1")
    driver, amcl = world.copy_of("robot1/driver"), world.copy_of(AMCL)
    world.end_ros_process(name, away_for=6)
    world.run(4)
    assert not amcl.alive
    world.run(3)
    world.run_until(world.is_settled, within=12)
    assert driver.active


def test_a_hang_restarts_none_of_the_tasks_on_a_robot_that_runs_all_its_own():
    world = World(system=GENTLE)
    world.start("robot1")
    own = [each for each in world.runs if each.task.startswith("robot1/")]
    for _ in range(4):
        world.end_ros_process("robot1", away_for=6)
        world.run(10)
    assert all(each.active for each in own)


def test_bans_and_back_offs_survive():
    world = World(system=GENTLE)
    world.missing = {(AMCL, "high", "server1")}
    world.start("server1", "robot1")
    before = world.launchers["server1"].logic.report
    world.end_ros_process("server1")
    world.run(3)
    after = world.launchers["server1"].logic.report
    assert before.failed
    assert (after.launcher_id, after.failed, after.resumes) == (
        before.launcher_id,
        before.failed,
        1,
    )
