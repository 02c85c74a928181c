"""Each promise of docs/fleet.md, with its deadline, on the fake clock."""

from dataclasses import replace

import pytest

from support.simulation import LOST_AFTER, SYSTEM, World, load
from task_alloc.allocator.replanning import RETRY_FAILED_AFTER
from task_alloc.solving import Options

ALONE = [("robot1/amcl", "high", "robot1"), ("robot1/driver", "only", "robot1")]
BEST_ALONE = [
    ("robot1/amcl", "low", "robot1"),
    ("robot1/driver", "only", "robot1"),
    ("robot1/model", "low", "robot1"),
]


@pytest.fixture
def world():
    world = World()
    world.start("server1", "robot1", "robot2")
    world.checks.append(World.assert_no_overload)
    assert "server1" in {world.hosts()["robot1/amcl"], world.hosts()["robot1/model"]}
    world.starts.clear()
    return world


def tasks_of(world, robot):
    return [each for each in world.running() if each[0].startswith(robot)]


def set_draining(world, name, draining):
    agent = world.launchers[name].logic
    agent.processor = replace(agent.processor, draining=draining)


def test_a_burst_of_joins_causes_one_reallocation(world):
    before = len(world.published)
    for name in ("robot3", "server2"):
        world.start_launcher(name)
        world.run(0.15)
    world.run(10)
    assert world.is_settled()
    assert len(world.published) == before + 1


def test_a_join_touches_no_task_that_keeps_its_variant_and_processor(world):
    before = set(world.running())
    world.start_launcher("robot3")
    world.run_until(world.is_settled, within=6)
    kept = before & set(world.running())
    assert kept
    assert not kept & {start[1:] for start in world.starts}


@pytest.mark.parametrize("failure", ["cut off", "server dies"])
def test_a_robot_without_allocator_and_server_runs_its_own_tasks(world, failure):
    if failure == "cut off":
        world.isolate("robot1")
    else:
        world.kill("server1", "allocator")
    world.run(LOST_AFTER + 1.5)
    assert tasks_of(world, "robot1") == BEST_ALONE


def test_a_robot_that_boots_with_no_network_runs_its_own_tasks():
    world = World()
    world.start_launcher("robot1")
    world.run(LOST_AFTER + 1)
    assert world.running() == BEST_ALONE


def test_a_robot_that_hears_but_is_not_heard_runs_its_own_tasks(world):
    world.cuts = {("robot1", other) for other in ("allocator", "server1", "robot2")}
    world.run(2 * LOST_AFTER + 2)
    assert tasks_of(world, "robot1") == BEST_ALONE


def test_a_host_that_hangs_still_loses_its_copies_first(world):
    world.launchers["server1"].frozen = True
    world.kill("allocator")
    world.run(LOST_AFTER + 2)
    assert tasks_of(world, "robot1") == BEST_ALONE


def test_a_duplicate_of_a_fleet_wide_task_ends_when_the_network_heals(world):
    world.stubbornness = 1
    world.isolate(world.hosts()["dispatcher"])
    world.run(15)
    assert [task for task, _, _ in world.running()].count("dispatcher") == 2
    world.cuts.clear()
    world.run_until(
        lambda: [task for task, *_ in world.running()].count("dispatcher") == 1, within=3
    )
    world.run_until(world.is_settled, within=7)  # planned stops may take their stop_timeout


@pytest.mark.parametrize("pause", [0, 2, 20])
def test_nothing_restarts_when_the_allocator_does(world, pause):
    revision = world.leader().committed.revision
    world.kill("allocator")
    world.run(pause)
    world.start_allocator()
    world.run_until(world.is_settled, within=LOST_AFTER + 2)
    assert world.starts == []
    assert world.leader().committed.revision > revision
    assert world.leader().committed.result.solver == "adopted"


def test_a_new_allocator_waits_for_a_launcher_that_it_hears_late(world):
    world.kill("allocator")
    world.run(5)
    world.cuts = {("server1", "allocator")}
    world.start_allocator()
    world.run(2.5)
    world.cuts.clear()
    world.run_until(world.is_settled, within=2)
    assert world.starts == []


def test_nothing_restarts_when_only_the_allocator_is_cut_off(world):
    for _ in range(3):
        world.isolate("allocator")
        world.run(8)
        world.cuts.clear()
        world.run_until(world.is_settled, within=3)
    assert world.starts == []


def test_a_second_allocator_stands_by_and_takes_over(world):
    standby = world.start_allocator("standby")
    world.run(10)
    assert not standby.leading
    world.kill("allocator")
    world.run_until(lambda: standby.leading and world.is_settled(), within=LOST_AFTER + 1.5)
    first_again = world.start_allocator()
    world.run(10)
    assert world.leader() is standby
    assert not first_again.leading
    assert world.starts == []


def test_launchers_do_not_flip_between_allocators_that_cannot_hear_each_other(world):
    world.start_allocator("standby")
    world.isolate("standby")
    world.run(5)
    assert world.leader() is None  # both lead
    world.cuts = {("allocator", "standby"), ("standby", "allocator")}
    followed = set()
    world.checks.append(lambda _: followed.update(m.logic.leader for m in world.launchers.values()))
    world.run(20)
    assert followed == {world.allocators["allocator"].logic.id}
    assert world.leader() is world.allocators["allocator"].logic


def test_what_does_not_fit_is_named_and_starts_when_room_returns():
    world = World(
        system=SYSTEM.replace(
            "robot1: {tags: [robot], capacity: 100}", "robot1: {tags: [robot], capacity: 60}"
        )
    )
    allocator = world.start("robot1")
    assert allocator.committed.result.status == "partial"
    assert allocator.committed.result.unplaced == ("robot1/model",)
    world.start_launcher("server1")
    world.run_until(world.is_settled, within=6)
    assert "robot1/model" in world.hosts()


def test_packet_loss_and_short_outages_restart_nothing(world):
    world.loss = 0.3
    world.run(120)
    world.loss = 0
    world.run(1)  # lost beats just before a gap would lengthen it
    for _ in range(10):
        world.isolate("robot1")
        world.run(LOST_AFTER - 1.2)
        world.cuts.clear()
        world.run(1)
    assert world.starts == []


@pytest.mark.parametrize("flapping", ["robot1", "server1"])
def test_a_link_that_keeps_failing_stops_causing_restarts(world, flapping):
    for flap in range(8):
        if flap == 2:
            world.starts.clear()
        world.isolate(flapping)
        world.run(LOST_AFTER + 5)
        world.cuts.clear()
        world.run(5)
    assert [start for start in world.starts if start[1].startswith("robot1")] == []
    world.run(8 * LOST_AFTER)
    assert world.is_settled()
    assert "server1" in {host for _, _, host in tasks_of(world, "robot1")}


def test_a_crashing_task_backs_off_and_then_moves(world):
    place = ("robot1/amcl", "high", world.hosts()["robot1/amcl"])

    def crash(_):
        for run in world.runs:
            if (run.task, run.variant, run.machine.name) == place:
                run.exits_at = world.now

    world.checks.append(crash)
    world.run(20)
    first, second = (time for time, *started in world.starts if tuple(started) == place)
    assert second - first >= 1
    assert world.is_settled()
    assert "robot1/amcl" in world.hosts()


def test_a_task_that_fails_everywhere_is_tried_again_later():
    world = World()
    world.missing = {("robot1/driver", "only", "robot1")}
    allocator = world.start("robot1")
    assert allocator.committed.result.unplaced == ("robot1/driver",)
    world.missing.clear()
    world.run_until(lambda: "robot1/driver" in world.hosts(), within=RETRY_FAILED_AFTER + 2)


def test_alone_a_robot_falls_back_to_a_variant_that_starts():
    world = World(system=SYSTEM.replace("capacity: 100}", "capacity: 120}"))
    world.missing = {("robot1/model", "high", "robot1")}
    world.start_launcher("robot1")
    world.run(LOST_AFTER + 3)
    assert world.running() == [*ALONE, ("robot1/model", "low", "robot1")]


def test_a_host_that_only_the_allocator_can_reach_is_given_up(world):
    world.cuts = {("robot1", "server1"), ("server1", "robot1")}
    world.run(3 * LOST_AFTER + 2)
    assert world.is_settled()
    assert len(tasks_of(world, "robot1")) == 3
    assert "server1" not in {host for _, _, host in tasks_of(world, "robot1")}


def test_drain_empties_a_server_and_lets_tasks_return(world):
    world.checks.append(World.assert_one_copy_of_every_task)
    set_draining(world, "server1", True)
    world.run(8)
    assert "server1" not in world.hosts().values()
    assert len(world.running()) == 7
    set_draining(world, "server1", False)
    world.run(8)
    assert "server1" in world.hosts().values()


def test_a_clean_exit_needs_no_timeout(world):
    world.stubbornness = 0
    world.checks.append(World.assert_one_copy_of_every_task)
    world.launchers["server1"].logic.leave()
    world.run_until(lambda: "server1" not in world.launchers and world.is_settled(), within=1.5)


def test_a_second_machine_with_a_name_runs_nothing(world):
    world.start_launcher("impostor", called="robot1")
    world.run(15)
    assert [each.cause for each in world.leader().membership.refusals.values()] == [
        "another machine has this name"
    ]
    world.kill("allocator")
    world.run(10)
    world.start_allocator()
    world.run(10)
    assert world.starts == []


@pytest.mark.parametrize("is_cut_off", [True, False])
@pytest.mark.parametrize("pause", [2, 13])
def test_a_restarted_robot_is_never_taken_for_its_own_namesake(world, pause, is_cut_off):
    allocator = world.allocators["allocator"]
    allocator.frozen = True
    world.run(0.5)
    world.kill("robot2")
    world.run(1)
    robot = world.start_launcher("robot2")
    world.checks.append(lambda _: robot.is_namesake and pytest.fail("it stands down"))
    world.run(pause)
    allocator.frozen = False
    world.run(0.5)
    if is_cut_off:
        world.isolate("robot2")
    world.run(10)
    assert len(tasks_of(world, "robot2")) == 3
    assert world.started().count("robot2/driver") == 1


def test_a_robot_that_loses_only_the_allocator_keeps_its_offloaded_tasks(world):
    world.cuts = {("robot1", "allocator"), ("allocator", "robot1")}
    before = tasks_of(world, "robot1")
    world.run(20)
    assert tasks_of(world, "robot1") == before
    world.cuts.clear()
    world.run_until(world.is_settled, within=3)
    assert not any(task.startswith("robot1") for task in world.started())


def test_a_start_waits_for_the_downgrade_whose_room_it_needs(world):
    world.stubbornness = 1
    world.change("server1", draining=True)
    world.run(12)
    assert tasks_of(world, "robot1") == BEST_ALONE  # and no tick had an overload


def test_a_newer_allocation_wins_in_mid_handover(world):
    world.stubbornness, before = 1, world.running()
    world.checks.append(World.assert_one_copy_of_every_task)
    world.change("server1", draining=True)
    world.run(1)
    assert world.leader().waiting_for
    world.change("server1", draining=False)
    world.run(12)
    assert [each[:2] for each in world.running()] == [each[:2] for each in before]
    assert "low" not in {variant for _, _, variant, _ in world.starts}


def test_a_robot_with_another_system_file_is_refused_and_drives_alone(world):
    world.start_launcher("robot3", system=load(SYSTEM.replace("qos: 80", "qos: 81")))
    world.run(10)
    (refusal,) = world.leader().membership.refusals.values()
    assert "system file differs" in refusal.cause
    assert {host for _, _, _, host in world.starts} == {"robot3"}
    assert len(tasks_of(world, "robot3")) == 3


def test_with_auto_off_the_allocation_stands_and_a_robot_still_survives_its_server(world):
    allocator = world.leader()
    allocator.auto, committed = False, allocator.committed
    world.start_launcher("robot3")
    world.kill("server1")
    world.run(2 * LOST_AFTER + 2)
    assert allocator.committed is committed
    assert tasks_of(world, "robot1") == BEST_ALONE
    assert tasks_of(world, "robot3") == []


def test_an_allocator_that_was_stalled_loses_nobody(world):
    machine = world.allocators["allocator"]
    committed, machine.frozen = machine.logic.committed, True
    world.run(10)
    machine.mail.clear()
    machine.frozen = False
    world.run(5)
    assert machine.logic.committed is committed


def test_a_robot_does_not_wait_for_a_solver_that_keeps_failing(world):
    allocator = world.leader()
    committed, allocator.options = allocator.committed, Options(solver="minizinc:no-such-back-end")
    world.start_launcher("robot3")
    world.run(LOST_AFTER + 2)
    assert allocator.committed is committed
    assert {host for _, _, _, host in world.starts} == {"robot3"}
    allocator.options = Options()
    world.run_until(world.is_settled, within=15)


def test_endless_churn_does_not_put_off_an_allocation(world):
    world.start_launcher("robot3")
    for step in range(40):
        agent = world.launchers["robot2"].logic
        agent.processor = replace(agent.processor, capacity={"cpu": 100_000 + step})
        world.run(0.1)
    assert "robot3/driver" in world.hosts()


def test_alone_a_robot_keeps_trying_a_task_whose_only_variant_that_fits_has_failed():
    world = World(system=SYSTEM.replace("qos: 80, needs: 60", "qos: 80, needs: 600"))
    world.missing = {("robot1/model", "low", "robot1")}
    world.start_launcher("robot1")
    world.run(LOST_AFTER + 3)
    world.missing.clear()
    world.run_until(lambda: "robot1/model" in world.hosts(), within=RETRY_FAILED_AFTER)


def test_a_retry_that_fails_at_once_leaves_no_false_allocation():
    world = World()
    world.missing = {("robot1/driver", "only", "robot1")}
    allocator = world.start("robot1")
    revision = allocator.committed.revision
    world.run_until(lambda: allocator.committed.revision > revision, within=RETRY_FAILED_AFTER)
    world.run(8)
    assert allocator.committed.result.unplaced == ("robot1/driver",)
    assert world.is_settled()


def test_steady_changes_in_the_fleet_do_not_put_off_a_retry():
    world = World(solver="greedy")
    world.missing = {("robot1/driver", "only", "robot1")}
    world.start("robot1", "server1")
    world.missing.clear()
    for step in range(4):
        set_draining(world, "server1", step % 2 == 0)
        world.run(RETRY_FAILED_AFTER / 3)
    assert "robot1/driver" in world.hosts()


def test_the_deadlines_hold_when_every_solve_takes_its_whole_time_limit(world):
    world.slow_solves = True
    world.isolate("robot1")
    world.run(LOST_AFTER + 2)
    assert tasks_of(world, "robot1") == BEST_ALONE
    world.run(5)
    world.cuts.clear()
    world.run_until(world.is_settled, within=3)
    world.stubbornness = 0  # a planned stop may take its whole stop_timeout
    world.start_launcher("robot3")  # the server dies in the middle of this join's long solve
    world.run(0.5)
    world.kill("server1")
    world.run(LOST_AFTER + 2)
    assert [len(tasks_of(world, robot)) for robot in ("robot1", "robot2")] == [3, 3]
