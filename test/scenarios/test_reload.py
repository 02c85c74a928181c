"""Rolling out a new system file, on the fake clock."""

import re

import pytest

from support.simulation import GENTLE, LOST_AFTER, SYSTEM, World
from task_alloc.solving import Options

MACHINES = ("allocator", "server1", "robot1", "robot2")
NEW_DRIVER = SYSTEM.replace("qos: 1, needs: 20}", "qos: 1, needs: 20, parameters: {gain: 2}}")
CAMERA = "  camera: {per: robot, runs_on: self, variants: {only: {qos: 1, needs: 0}}}\n"


def started(system=SYSTEM):
    world = World(system=system)
    world.start(*MACHINES[1:])
    world.checks.append(World.assert_one_copy_of_every_task)
    world.starts.clear()
    return world


@pytest.mark.parametrize("order", [MACHINES, MACHINES[::-1]], ids=["allocator first", "last"])
def test_a_slow_rollout_restarts_only_what_has_changed_and_names_who_differs(order):
    world = started()
    # With this solver and free restarts, any fresh solve would move tasks.
    world.leader().options = Options(solver="greedy", restart_cost=0)
    world.reload(NEW_DRIVER, order[0])
    world.run(4 * LOST_AFTER)
    differing = set(MACHINES[1:]) if order[0] == "allocator" else {order[0]}
    assert world.leader().fleet.behind == differing
    for name in order[1:]:
        world.reload(NEW_DRIVER, name)
        world.run(4 * LOST_AFTER)
    assert world.is_settled()
    assert not world.leader().fleet.behind
    assert world.started() == ["robot1/driver", "robot2/driver"]


@pytest.mark.parametrize("order", [MACHINES, MACHINES[::-1]], ids=["allocator first", "last"])
def test_a_task_is_added_and_removed_while_the_others_stay(order):
    world = started()
    for text, cameras in ((SYSTEM + CAMERA, 2), (SYSTEM, 0)):
        for name in order:
            world.reload(text, name)
            world.run(2 * LOST_AFTER)
        assert world.is_settled()
        assert sum("camera" in task for task in world.hosts()) == cameras
    assert world.started() == ["robot1/camera", "robot2/camera"]


def test_new_qos_moves_tasks_only_once_all_copies_agree():
    world = started()
    text = SYSTEM.replace("low: {qos: 20,", "low: {qos: 900,")
    for name in MACHINES[:-1]:
        world.reload(text, name)
    world.run(10)
    assert world.starts == []
    world.reload(text, MACHINES[-1])
    world.run(10)
    assert {variant for task, variant, _ in world.running() if "model" in task} == {"low"}


def test_a_fleet_in_mid_rollout_survives_a_new_allocator_and_a_lost_server():
    world = started()
    world.reload(NEW_DRIVER, "robot1")
    world.run(5)
    world.kill("allocator")
    world.start_allocator()
    world.run(10)
    assert world.started() == ["robot1/driver"]
    assert world.leader().fleet.behind == {"server1", "robot2"}
    world.kill("server1")
    world.run_until(world.is_settled, within=4 * LOST_AFTER)
    assert len(world.running()) == 7


def test_a_reload_uses_the_usual_handover():
    world = started(GENTLE)
    world.goals.add("robot1/model")
    world.run(1)
    down = []
    world.checks.append(lambda _: down.append("robot1/amcl" not in world.hosts()))
    text = re.sub(r"(needs: (60|35|30))}", r"\1, parameters: {gain: 2}}", GENTLE)
    text = text.replace("needs: 150}", "needs: 150, parameters: {gain: 2}}")
    for name in MACHINES[1:]:
        world.change(name, capacity={"cpu": 10**6})  # room for both copies
    world.leader().auto = False
    for name in MACHINES:
        world.reload(text, name)
    world.run(10)
    assert world.started() == ["robot1/amcl", "robot2/amcl", "robot2/model"]
    assert sum(down) * world.tick < world.start_up / 2
    world.goals.clear()
    world.run_until(lambda: "robot1/model" in world.started(), within=4)


def test_a_reload_that_a_goal_puts_off_stays_put_off_in_an_outage():
    world = started(
        GENTLE.replace("[self, server]", "[self]").replace("80, needs: 60", "8, needs: 600")
    )
    world.goals.add("robot1/model")
    world.run(1)
    model = world.copy_of("robot1/model")
    world.reload(world.text.replace("needs: 35}", "needs: 35, parameters: {gain: 2}}"))
    world.run(4)
    world.isolate("robot1")
    world.run(10)
    assert model.active
    world.goals.clear()
    world.run_until(lambda: "robot1/model" in world.started(), within=4)
