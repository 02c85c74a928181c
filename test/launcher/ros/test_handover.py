"""Launchers start, stop and move real processes."""

import signal

import psutil
import pytest

from support.live_fleet import (
    ALONE,
    BOTH_OFFLOADED,
    DISPATCHER,
    OFFLOADED,
    ROBOTS,
)
from task_alloc.msg import Allocation, Assignment
from task_alloc.ros import topics


def assert_orderly(fleet):
    journal = fleet.journal
    assert not journal.duplicated()
    needs = {"amcl": {"high": 90, "low": 45}, "planner": {"high": 80, "low": 40}}
    for start in journal.starts():
        beside = [s for s in (start, *journal.alive_at(start)) if s.processor == "robot1"]
        assert sum(needs.get(s.task.split("/")[-1], {}).get(s.variant, 5) for s in beside) <= 100


def test_a_join_touches_nothing_that_stays_and_output_is_logged_by_task(fleet):
    fleet.start_offloaded()
    before = [each for each in fleet.journal.starts() if each.alive]
    fleet.launcher("robot2")
    fleet.wait_running(BOTH_OFFLOADED)
    assert all(each.alive for each in before)
    fleet.wait_log("server1", "[robot2/amcl]: hello from the task")
    name = "launcher_server1: robot2/amcl"
    fleet.wait(lambda: name in fleet.health and fleet.health[name].message == "running (high)")


def test_drain_moves_tasks_in_order_and_they_return(fleet):
    fleet.describe(
        ROBOTS
        + DISPATCHER.replace(
            "only: {", "there: {runs_on: server, qos: 50, needs: 5, parameters: {OPTIONS}}, only: {"
        ),
        options="linger: 1",
    )
    with_server = [*OFFLOADED, ("dispatcher", "there", "server1")]
    fleet.allocator()
    fleet.launcher("server1")
    fleet.launcher("robot1")
    fleet.wait_settled(with_server)
    assert fleet.set_parameter("/launcher_server1", "drain", True).successful
    fleet.wait_settled([*ALONE, ("dispatcher", "only", "robot1")])
    assert fleet.set_parameter("/launcher_server1", "drain", False).successful
    fleet.wait_running(with_server)
    assert_orderly(fleet)


def test_a_change_of_capacity_reallocates_and_names_what_does_not_fit(fleet):
    fleet.describe(ROBOTS)
    fleet.allocator()
    fleet.launcher("robot1", **{"capacity.cpu": 50})
    fleet.wait_running([("robot1/amcl", "low", "robot1")])
    fleet.wait(lambda: fleet.allocation and fleet.allocation.unplaced == ["robot1/planner"])
    assert not fleet.set_parameter("/launcher_robot1", "capacity.cpu", -1).successful
    assert not fleet.set_parameter("/launcher_robot1", "drian", True).successful
    assert fleet.set_parameter("/launcher_robot1", "capacity.cpu", 100).successful
    fleet.wait_running(ALONE)


def test_a_crashing_or_missing_program_gives_way_to_another_variant(fleet):
    fleet.describe("""
processors: {robot1: {capacity: 100}}
tasks:
  lidar:
    command: RECORDED
    variants:
      absent: {qos: 90, needs: 1, command: [no-such-program]}
      crashing: {qos: 60, needs: 1, parameters: {crash: true}}
      plain: {qos: 30, needs: 1}
""")
    fleet.allocator()
    fleet.launcher("robot1")
    fleet.wait_running([("lidar", "plain", "robot1")])
    first, second, third = (s.time for s in fleet.journal.starts() if s.variant == "crashing")
    assert second - first >= 0.5
    assert third - second >= 1
    absent, crashing = fleet.wait(
        lambda: (
            fleet.observer.reports["robot1"].failed[1:] and fleet.observer.reports["robot1"].failed
        )
    )
    assert "'no-such-program' is not on PATH" in absent.detail
    assert "exited with status 1" in crashing.detail
    survivor = fleet.journal.starts()[-1]
    psutil.Process(survivor.pid).kill()
    fleet.wait(lambda: fleet.journal.starts()[-1] != survivor)
    assert fleet.journal.running() == [("lidar", "plain", "robot1")]


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_descendant_outlives_its_launcher(fleet, blow):
    fleet.describe(ROBOTS, options="stubborn: true, daemon: true")
    fleet.allocator(lost_after=600)
    fleet.launcher("robot1", stop_timeout=0.5, lost_after=600)
    fleet.wait(lambda: len(fleet.journal.running()) == 4)
    fleet.wait_present("robot1")
    fleet.stop("robot1", using=blow)
    if blow == signal.SIGKILL:
        fleet.wait_running([])
    else:
        assert fleet.journal.running() == []
        assert fleet.processes["robot1"].returncode == 0
        fleet.wait_present()  # long before lost_after


def test_an_allocation_by_hand_is_followed_unless_it_names_an_unknown_task(fleet):
    fleet.describe(ROBOTS)
    fleet.launcher("robot1", lost_after=600)
    publisher = fleet.observer.node.create_publisher(Allocation, topics.ALLOCATION, topics.LATCHED)
    known = Assignment(task="robot1/amcl", variant="low", processor="robot1")
    unknown = Assignment(task="robot1/rm -rf", variant="low", processor="robot1")
    publisher.publish(Allocation(revision=1, assignments=[known, unknown]))
    fleet.wait_log("robot1", "unknown task 'robot1/rm -rf'")
    assert "starting" not in fleet.log("robot1")
    publisher.publish(Allocation(revision=2, assignments=[known]))
    fleet.wait_running([ALONE[0]])


def test_a_launcher_imports_no_solver_or_plotting_library(fleet):
    fleet.describe(ROBOTS)
    launcher = fleet.launcher("robot1", lost_after=0.5)
    fleet.wait_running(ALONE)
    main, ros = psutil.Process(launcher.pid), fleet.ros_process("robot1")
    assert not any("rcl" in each.path for each in main.memory_maps())
    loaded = " ".join(each.path for each in ros.memory_maps())
    assert "rclpy" in loaded
    assert "ortools" not in loaded
    assert "matplotlib" not in loaded
