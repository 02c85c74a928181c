"""Components that share a container, on the fake clock."""

import pytest

from support.simulation import LOST_AFTER, World
from task_alloc.launcher.hooks.lifecycle import DEACTIVATE

SYSTEM = """
processors:
  server1: {tags: [server], capacity: 200}
  robot1: {tags: [robot], capacity: 100}
tasks:
  camera: &task
    per: robot
    runs_on: self
    carry: [{from: ~/state, to: ~/set}]
    node: {package: p, plugin: C, container: box, lifecycle: true}
    variants: {only: {qos: 1, needs: 10}}
  rectify: *task
  detect:
    <<: *task
    runs_on: [self, server]
    variants:
      far: {qos: 90, needs: 150}
      high: {qos: 70, needs: 60}
      low: {qos: 50, needs: 20}
"""
CAMERA, RECTIFY, DETECT = (f"robot1/{name}" for name in ("camera", "rectify", "detect"))


def booted(text=SYSTEM, *launchers, seed=0, **quirks):
    world = World(seed, system=text)
    world.quirks[DETECT] = quirks
    world.start_allocator()
    for name in launchers or ["robot1"]:
        world.start_launcher(name)
    return world


def started(*arguments, **options):
    world = booted(*arguments, **options)
    world.run_until(world.is_settled, within=25)
    world.run(LOST_AFTER + 2)
    for each in world.runs:
        each.state = each.task.encode()
    world.run(1)
    world.starts.clear()
    return world


def containers(world):
    return {each.container for each in world.runs if each.active}


def watch_for_crashes(world):
    """Return the tasks that are shown as having crashed from now on."""
    seen = set()

    def look(_):
        for machine in world.launchers.values():
            states = machine.logic.report.tasks
            seen.update(each.task for each in states if each.state in ("restarting", "failed"))

    world.checks.append(look)
    return seen


def test_a_container_starts_with_its_first_task_and_ends_with_its_last():
    world = started()
    (container,) = containers(world)
    world.launchers["robot1"].logic.leave()
    world.run_until(lambda: not world.launchers, within=2)
    assert not container.alive


def test_with_no_name_each_has_a_container_of_its_own():
    assert len(containers(started(SYSTEM.replace("container: box, ", "")))) == 3


@pytest.mark.parametrize("handover", ["cold", "warm", "hot"])
def test_the_neighbours_run_on_while_one_changes_variant_and_moves(handover):
    world = started(SYSTEM.replace("<<: *task", f"<<: *task\n    handover: {handover}"))
    world.change("robot1", capacity={"cpu": 50_000})
    world.run(8)
    assert (world.copy_of(DETECT).variant, len(containers(world))) == ("low", 1)
    world.start_launcher("server1")
    world.run(15)
    assert world.hosts()[DETECT] == "server1"
    world.kill("server1")
    world.run(8)
    assert world.copy_of(DETECT).state == DETECT.encode()
    assert (set(world.started()), len(containers(world))) == ({DETECT}, 1)


@pytest.mark.parametrize(
    "quirks",
    [{"loses_load_reply": True}, {"load_takes": 15}, {"loses_load_request": True}],
    ids=["lost reply", "late reply", "lost request"],
)
def test_a_load_never_makes_a_second_copy(quirks):
    world = booted(**quirks)
    world.run(40)
    assert world.is_settled()
    assert world.started() == [CAMERA, DETECT, RECTIFY]


@pytest.mark.parametrize("ticks", range(8))
def test_a_crash_of_the_ros_process_in_mid_load_makes_no_second_copy(ticks):
    world = booted(seed=ticks)
    world.run_until(lambda: world.launchers["robot1"].processes.tasks, within=10)
    world.run(ticks * world.tick)
    world.end_ros_process("robot1")
    world.run_until(world.is_settled, within=12)
    assert world.started() == [CAMERA, DETECT, RECTIFY]


@pytest.mark.parametrize("quirks", [{"hangs_in_unload": True}, {"hangs_in": [DEACTIVATE]}], ids=str)
def test_a_stop_keeps_its_deadline_and_the_neighbours_come_back_with_no_crash(quirks):
    world = started(**quirks)
    old, crashed = world.copy_of(DETECT), watch_for_crashes(world)
    world.change("robot1", capacity={"cpu": 50_000})
    world.run_until(lambda: ("stopping", "") in world.states("robot1", DETECT), within=2)
    world.run_until(lambda: not old.alive, within=3)
    world.run_until(world.is_settled, within=8)
    assert (crashed, world.copy_of(CAMERA).state) == (set(), CAMERA.encode())


def test_a_node_that_is_slow_to_deactivate_is_not_unloaded_while_it_is_active():
    world = started(deactivation_takes=2.2)
    world.change("robot1", capacity={"cpu": 50_000})
    world.run(8)
    assert (world.copy_of(DETECT).variant, world.started()) == ("low", [DETECT])


def test_a_lease_ends_a_component_although_its_host_hangs():
    world = started(SYSTEM, "server1", "robot1")
    old = world.copy_of(DETECT)
    world.launchers["server1"].frozen = True
    world.run_until(lambda: not old.alive, within=LOST_AFTER + 0.7)
    world.run(5)
    assert (world.hosts()[DETECT], world.started()) == ("robot1", [DETECT])


def test_after_one_crash_all_come_back_together_with_their_states():
    world = started()
    crashed = watch_for_crashes(world)
    world.copy_of(CAMERA).crash()
    world.run(5)
    assert world.is_settled()
    assert (crashed, len(containers(world))) == (set(), 1)
    assert all(each.worked_with == [each.task.encode()] for each in world.runs)


def test_the_one_that_keeps_crashing_it_is_banned_and_the_others_share_it_again():
    world = started()
    crashed = watch_for_crashes(world)

    def crash_in_time(_):
        for each in world.runs:
            if each.variant == "high" and each.active and world.now > each.started_at + 4:
                each.crash()

    world.checks.append(crash_in_time)
    world.run(45)
    assert [e[:2] for e in world.running()] == [
        (CAMERA, "only"),
        (DETECT, "low"),
        (RECTIFY, "only"),
    ]
    assert (crashed, len(containers(world))) == ({DETECT}, 1)
    world.starts.clear()
    world.tick = 0.1
    world.run(100)  # in which the banned variant is tried again
    assert set(world.started()) == {DETECT}


def test_the_containers_own_message_is_the_cause_of_a_failed_load():
    world = booted(throws="Component constructor threw an exception: no camera")
    world.run(30)
    causes = {each.detail for each in world.launchers["robot1"].logic.report.failed}
    assert causes == {
        "its container could not load C: Component constructor threw an exception: no camera"
    }
    assert world.started() == [CAMERA, RECTIFY]


def test_a_constructor_that_hangs_ends_the_container_and_only_its_task_has_crashed():
    world = booted(SYSTEM.replace("<<: *task", "<<: *task\n    start_timeout: 5"), load_takes=1e6)
    crashed = watch_for_crashes(world)
    world.run(20)
    assert crashed == {DETECT}


def test_a_new_address_gives_the_next_copies_a_new_process():
    world = started(SYSTEM.replace("<<: *task", "<<: *task\n    handover: warm"))
    (old,), machine = containers(world), world.launchers["robot1"]
    machine.logic.restart(machine.logic.keepers(), "to use a new address", machine.now)
    world.run(15)
    assert world.is_settled()
    assert (old.alive, len(containers(world))) == (False, 1)
