"""Machines and allocators die, hang, clash and keep bad time."""

import re
import signal
from pathlib import Path

import pytest

from support.live_fleet import ALONE, BOTH_OFFLOADED, OFFLOADED, ROBOTS, placed
from task_alloc.clients.sandbox import node_command
from task_alloc.processes.watchdog import HUNG_STATUS


def test_a_robot_carries_on_when_its_server_dies_and_rejoins_when_it_is_back(fleet):
    fleet.start_offloaded()
    fleet.stop("allocator", "server1", using=signal.SIGKILL)
    fleet.wait_running(ALONE)
    fleet.allocator()
    fleet.launcher("server1")
    fleet.wait_running(OFFLOADED)
    assert not fleet.journal.duplicated()


def test_a_host_that_hangs_loses_the_robots_tasks_before_the_robot_starts_them(fleet):
    fleet.start_offloaded(options="stubborn: true")
    fleet.processes["server1"].send_signal(signal.SIGSTOP)
    fleet.stop("allocator", using=signal.SIGKILL)
    fleet.wait_running(ALONE)
    assert not fleet.journal.duplicated()
    fleet.stop("server1", "robot1", using=signal.SIGKILL)
    fleet.wait_running([])


def test_an_allocator_whose_loop_has_hung_prints_its_stack_and_exits(fleet):
    fleet.describe(ROBOTS)
    allocator = fleet.allocator()
    fleet.wait_log("allocator", "leading")
    allocator.send_signal(signal.SIGSTOP)

    def alarm_is_pending():
        pending = re.search(r"ShdPnd:\s*(\w+)", Path(f"/proc/{allocator.pid}/status").read_text())
        return int(pending[1], 16) >> signal.SIGALRM - 1 & 1

    fleet.wait(alarm_is_pending)
    allocator.send_signal(signal.SIGCONT)
    assert allocator.wait() == HUNG_STATUS
    assert "most recent call first" in fleet.log("allocator")


def test_nothing_restarts_when_the_allocator_dies_and_another_comes(fleet):
    fleet.start_offloaded()
    before, committed = fleet.journal.starts(), fleet.allocation
    fleet.stop("allocator", using=signal.SIGKILL)
    for name in ("robot1", "server1"):
        fleet.wait_log(name, "no allocator in reach")
    # With restarts free and this solver, anything but adoption would move the tasks.
    fleet.allocator("second", solver="greedy", restart_cost=0, lost_after=600)
    fleet.wait(lambda: fleet.allocation != committed and fleet.allocation.assignments)
    fleet.wait_settled(OFFLOADED)
    assert fleet.allocation.revision > committed.revision
    assert "adopted" in fleet.allocation.explanation[0]
    assert fleet.journal.starts() == before


def test_a_second_allocator_stands_by_and_takes_over(fleet):
    fleet.start_offloaded()
    before, first = fleet.journal.starts(), fleet.allocation.allocator
    fleet.allocator("standby")
    fleet.wait_log("standby", "standing by")
    fleet.launcher("robot2")
    fleet.wait_settled(BOTH_OFFLOADED)
    assert fleet.journal.starts_of("robot1") == before
    before = fleet.journal.starts()
    assert {each.allocator for each in fleet.allocations} == {first}
    assert fleet.observer.node.count_services("/task_alloc/compute_allocation") == 1
    fleet.stop("allocator", using=signal.SIGKILL)
    fleet.wait(lambda: fleet.allocation.allocator != first and fleet.observer.runs_everywhere())
    assert fleet.journal.starts() == before


def test_a_launcher_with_another_system_file_is_refused(fleet):
    fleet.start_offloaded()
    before = fleet.journal.starts()
    fleet.describe(ROBOTS.replace("needs: 45", "needs: 44"), name="edited.yaml")
    fleet.launcher("robot2")
    fleet.wait_log("robot2", "system file differs")
    fleet.wait(lambda: len(fleet.observer.status.refused) == 1)
    fleet.wait(lambda: len(fleet.journal.running()) == 4)  # robot2 drives on by itself
    assert {each.processor for each in fleet.journal.starts()[len(before) :]} == {"robot2"}
    assert placed(fleet.allocation) == OFFLOADED


def test_wrong_clocks_and_simulated_time_change_nothing(fleet):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if library is None:
        pytest.skip("needs Debian's faketime")
    fleet.describe(ROBOTS)
    clocks = {name: fleet.logs / f"{name}.clock" for name in ("allocator", "server1", "robot1")}
    for (name, clock), offset in zip(clocks.items(), ("+2d", "-3h", "+0"), strict=True):
        clock.write_text(offset)
        parameters = {"system": fleet.system, "use_sim_time": True}
        if name != "allocator":
            parameters["processor"] = name
        fleet.start(
            name,
            node_command("allocator" if name == "allocator" else "launcher", parameters),
            env={
                "LD_PRELOAD": str(library),
                "FAKETIME_TIMESTAMP_FILE": str(clock),
                "FAKETIME_CACHE_DURATION": "1",
                "FAKETIME_DONT_FAKE_MONOTONIC": "1",
                "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            },
        )
    fleet.wait_settled(OFFLOADED)
    before = fleet.journal.starts()
    for name, offset in (("allocator", "+1d"), ("server1", "+3h"), ("robot1", "-1d")):
        clocks[name].with_suffix(".new").write_text(offset)
        clocks[name].with_suffix(".new").replace(clocks[name])
    fleet.launcher("robot2")
    fleet.wait_settled(BOTH_OFFLOADED)
    # Timeouts still work, and by now one has passed for every machine.
    fleet.stop("robot2", using=signal.SIGKILL)
    fleet.wait_present("robot1", "server1")
    fleet.wait_running(OFFLOADED)
    assert fleet.journal.starts_of("robot1") == before
