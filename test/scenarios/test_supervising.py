"""Stops, restarts and bans, on the fake clock."""

import pytest

from support.simulation import LOST_AFTER, World
from task_alloc.launcher.back_off import FIRST_BAN

ARM, SPAWNER, VISION = (f"robot1/{name}" for name in ("arm", "spawner", "vision"))
SYSTEM = """
processors:
  server1: {tags: [server], capacity: 200}
  robot1: {tags: [robot], capacity: 100}
tasks:
  arm:
    per: robot
    runs_on: self
    variants: {full: {qos: 90, needs: 50}, light: {qos: 70, needs: 20}}
  spawner:
    per: robot
    runs_on: self
    once: true
    restart_with: [arm]
    variants: {only: {qos: 1}}
  vision:
    per: robot
    after: arm
    variants: {high: {qos: 100, needs: 150}, low: {qos: 10, needs: 70}}
"""


def with_keys(task, *keys, system=SYSTEM):
    return system.replace(f"  {task}:\n", f"  {task}:\n" + "".join(f"    {k}\n" for k in keys))


def started(system=SYSTEM, launchers=("server1", "robot1"), **quirks):
    world = World(system=system)
    world.stubbornness, world.quirks = 0, {f"robot1/{task}": q for task, q in quirks.items()}
    world.start(*launchers)
    world.checks.append(World.assert_no_overload)
    world.starts.clear()
    return world


def test_restart_with_follows_a_new_copy_on_any_machine_and_is_no_crash():
    world = started(with_keys("vision", "restart_with: arm"))
    for _ in range(4):
        world.copy_of(ARM).crash()
        world.run(35)
        assert world.started() == [ARM, SPAWNER, VISION]
        assert world.starts[0][1] == ARM
        world.starts.clear()
    assert world.is_settled()
    assert not any(each.logic.report.failed for each in world.launchers.values())


def test_restart_with_restarts_nothing_for_a_new_allocator_or_ros_process():
    world = started(with_keys("vision", "restart_with: arm"))
    world.kill("allocator")
    world.start_allocator()
    world.end_ros_process("robot1")
    world.run(15)
    assert world.starts == []


@pytest.mark.parametrize("launchers", [("robot1",), ("server1", "robot1")])
def test_tasks_that_stop_together_stop_in_the_reverse_order_of_after(launchers):
    world = started(launchers=launchers, vision={"exit_takes": 2})
    arm, vision = world.copy_of(ARM), world.copy_of(VISION)
    world.launchers["robot1"].logic.leave()
    world.run_until(lambda: "robot1" not in world.launchers, within=5)
    assert vision.exits_at < vision.killed_at
    assert vision.exits_at <= arm.asked_to_stop_at <= vision.exits_at + 0.5


@pytest.mark.parametrize(("keys", "allowed"), [((), 0.6), (("stop_timeout: 20",), 20)])
def test_only_a_tasks_own_stop_timeout_holds_in_an_outage(keys, allowed):
    world = started(with_keys("arm", *keys), arm={"exit_takes": 1000})
    arm = world.copy_of(ARM)
    world.isolate("robot1")
    world.run(LOST_AFTER + allowed + 3)
    assert arm.killed_at - arm.asked_to_stop_at == pytest.approx(allowed, abs=0.01)
    assert {ARM, VISION} <= {task for task, _, host in world.running() if host == "robot1"}


def test_a_lent_task_has_its_whole_stop_timeout_unless_its_lease_runs_out():
    for is_cut, least, most in [(False, 19.9, 20.1), (True, 0, LOST_AFTER + 2)]:
        world = started(with_keys("vision", "stop_timeout: 20"), vision={"exit_takes": 1000})
        vision = world.copy_of(VISION)
        world.change("server1", draining=True)
        world.run_until(lambda: world.now > vision.asked_to_stop_at, within=3)  # noqa: B023
        if is_cut:
            world.isolate("server1")
        world.run(25)
        assert least <= vision.killed_at - vision.asked_to_stop_at <= most
        assert world.hosts()[VISION] == "robot1"


@pytest.mark.parametrize("upset", ["new allocator", "a heal"])
def test_a_planned_stop_after_an_upset_is_not_hurried(upset):
    world = started(arm={"exit_takes": 2.5})
    if upset == "new allocator":
        world.kill("allocator")
        world.run(6)
        world.start_allocator()
    else:
        world.isolate("robot1")
        world.run(8)
        world.cuts.clear()
    world.run(10)
    arm = world.copy_of(ARM)
    world.reload(with_keys("arm", "command: [other]"))
    world.run(5)
    assert arm.exits_at < min(arm.killed_at, world.now)


def test_a_task_that_may_not_be_signalled_is_named_and_gets_no_second_copy():
    world = started(vision={"unkillable": True})
    vision = world.copy_of(VISION)
    world.change("server1", draining=True)
    world.run(30)
    ((state, detail),) = world.states("server1", VISION)
    assert state == "stopping"
    assert f"may not signal {VISION} (pid {vision.pid})" in detail
    assert VISION not in world.started()
    vision.crash()
    world.run_until(lambda: world.hosts().get(VISION) == "robot1", within=3)


@pytest.mark.parametrize("has_allocator", [True, False])
def test_a_banned_variant_gets_one_try_after_a_minute_and_then_ever_more_rarely(has_allocator):
    world = World(system=SYSTEM.replace("needs: 70", "needs: 10"), tick=0.1)
    world.stubbornness, world.missing = 0, {(ARM, "full", "robot1")}
    if has_allocator:
        world.start_allocator()
    world.start_launcher("robot1")
    world.run(FIRST_BAN)
    assert world.started().count(ARM) == 1
    world.run(20)
    assert (world.started().count(ARM), world.copy_of(ARM).variant) == (2, "light")
    world.missing.clear()  # its device appears
    world.run(4 * FIRST_BAN - 30)
    assert world.copy_of(ARM).variant == "light"
    world.run(30)
    assert world.copy_of(ARM).variant == "full"


@pytest.mark.parametrize("ever_had_one", [True, False])
def test_with_no_allocator_a_robots_tasks_follow_its_capacity_and_tags(ever_had_one):
    world = World(system=SYSTEM)
    if ever_had_one:
        world.start("robot1")
        world.kill("allocator")
    else:
        world.start_launcher("robot1")
    world.run(10)
    assert world.copy_of(ARM).variant == "light"
    world.change("robot1", capacity={"cpu": 120_000})
    world.run(5)
    assert world.copy_of(ARM).variant == "full"
    world.change("robot1", tags=())
    world.run(10)
    assert world.running() == []


def test_with_no_allocator_a_change_of_capacity_leaves_lent_tasks_where_they_are():
    world = started()
    world.kill("allocator")
    world.run(10)
    world.checks.remove(World.assert_no_overload)
    world.change("robot1", capacity={"cpu": 30_000})
    world.run(5)
    assert (world.copy_of(ARM).variant, world.hosts()[VISION]) == ("light", "server1")
    assert VISION not in world.started()


def test_a_reload_that_removes_an_after_on_another_machine_lets_the_task_start():
    world = World(system=SYSTEM)
    world.quirks[SPAWNER] = {"takes": 1000}
    world.reload(SYSTEM.replace("after: arm", "after: spawner"))
    world.start_allocator()
    for name in ("server1", "robot1"):
        world.start_launcher(name)
    world.run(10)
    assert world.states("server1", VISION)[0][0] == "waiting"
    world.reload(SYSTEM.replace("    after: arm\n", ""))
    world.run_until(lambda: VISION in world.hosts(), within=3)
