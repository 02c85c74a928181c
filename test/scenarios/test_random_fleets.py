"""Thousands of random events, with the promises checked at every tick of the fake clock."""

import os
from dataclasses import replace

import pytest

from support.simulation import COMPOSED, GENTLE, HOT, LOST_AFTER, SYSTEM, World

MACHINES = ("server1", "server2", "robot1", "robot2", "robot3")
ALLOCATORS = ("allocator", "standby")
SEEDS = range(int(os.environ.get("TASK_ALLOC_SIMULATIONS", "2")))
ROUNDS, EVENTS_PER_ROUND = 4, 30


def join_or_leave(world):
    name = world.random.choice(MACHINES)
    if name not in world.launchers:
        # A real launcher takes longer to start than its predecessor's tasks take to be killed.
        if not any(run.machine.name == name for run in world.runs):
            world.start_launcher(name)
    elif world.random.random() < 0.3:
        world.launchers[name].logic.leave()


def drain(world):
    if world.launchers:
        agent = world.random.choice(list(world.launchers.values())).logic
        agent.processor = replace(agent.processor, draining=world.random.random() < 0.4)


def crash_a_task(world):
    if lasting := [each for each in world.runs if not each.spec.once]:
        world.random.choice(lasting).crash()


def end_a_ros_process(world):
    machine = world.launchers.get(world.random.choice(MACHINES))
    if machine and not machine.record:
        world.end_ros_process(machine.name, away_for=world.random.choice([0.6, 1.2, 6]))


def kill_a_launcher(world):
    if world.launchers and world.random.random() < 0.5:
        world.kill(world.random.choice(list(world.launchers)))


def kill_or_start_an_allocator(world):
    name = world.random.choice(ALLOCATORS)
    if name not in world.allocators:
        world.start_allocator(name)
    elif world.random.random() < 0.5:
        world.kill(name)


def partition(world):
    world.isolate(*world.random.sample([*MACHINES, *ALLOCATORS], world.random.randint(1, 3)))


def cut_one_way(world):
    world.cuts.add(tuple(world.random.sample([*MACHINES, *ALLOCATORS], 2)))


def freeze_or_thaw(world):
    if world.launchers:
        world.random.choice(list(world.launchers.values())).frozen = world.random.random() < 0.3


def heal(world):
    world.cuts.clear()


def change_the_weather(world):
    world.loss = world.random.choice([0, 0.3])
    world.max_delay = world.random.choice([0.02, 0.3])
    world.slow_solves = world.random.random() < 0.3


def begin_or_end_a_goal(world):
    world.goals ^= {f"{world.random.choice(MACHINES[2:])}/model"}


ORDERLY = [join_or_leave] * 3 + [drain, crash_a_task, change_the_weather, begin_or_end_a_goal]
ANYTHING = [
    *ORDERLY,
    *[kill_a_launcher, kill_or_start_an_allocator, partition, cut_one_way, freeze_or_thaw],
    *[end_a_ros_process, heal, heal],
]


def stir(world, events):
    for _ in range(EVENTS_PER_ROUND):
        world.random.choice(events)(world)
        world.run(world.random.choice([0.1, 0.2, 0.5, 0.5, 1, 4]))
    world.cuts.clear()
    world.goals.clear()
    world.loss, world.max_delay, world.slow_solves = 0, 0.02, False
    for machine in world.launchers.values():
        machine.frozen = False
    world.run_until(lambda: not any(each.record for each in world.launchers.values()), within=7)


def started_world(seed, system=SYSTEM):
    world = World(seed, system=system, solver="greedy", tick=0.1)
    world.start(*MACHINES)
    world.checks.append(World.assert_no_overload)
    return world


def settling_time(system):
    """Warm moves take turns where one needs the room of another."""
    return 4 * LOST_AFTER if system is SYSTEM else 30


SYSTEMS = {"plain": SYSTEM, "gentle": GENTLE, "hot": HOT, "composed": COMPOSED}
all_systems = pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)


@all_systems
@pytest.mark.parametrize("seed", SEEDS)
def test_whatever_happens_a_robots_task_has_one_copy_and_the_fleet_settles(seed, system):
    world = started_world(seed, system)
    for _ in range(ROUNDS):
        stir(world, ANYTHING)
        if not world.allocators:
            world.start_allocator()
        world.run_until(world.is_settled, within=settling_time(system))
        world.assert_one_copy_of_every_task()


@all_systems
@pytest.mark.parametrize("seed", SEEDS)
def test_without_outages_no_task_at_all_has_two_copies(seed, system):
    world = started_world(seed, system)
    world.checks.append(World.assert_one_copy_of_every_task)
    for _ in range(ROUNDS // 2):
        stir(world, ORDERLY)
        world.run_until(world.is_settled, within=settling_time(system))
    revisions = [each.revision for each in world.published]
    assert revisions == sorted(set(revisions))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_robot_cut_off_in_mid_handover_runs_its_tasks_in_time_and_heals_in_time(seed):
    world = started_world(seed)
    for _ in range(ROUNDS):
        drain(world)
        world.run(world.random.uniform(0, 1.5))
        robot = world.random.choice(MACHINES[2:])
        world.isolate(robot)
        world.run(LOST_AFTER + 2)
        own = [task for task, _, host in world.running() if host == robot and robot in task]
        assert len(own) == 3, world.describe()
        world.run(world.random.uniform(3, 5))
        heal(world)
        world.run_until(world.is_settled, within=3)
