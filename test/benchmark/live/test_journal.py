import os

from task_alloc.benchmark.live.journal import Event, Journal, lost_states, restarts, restarts_on
from task_alloc.benchmark.live.ros.recorded_task import Recorder


def copy(task, host, pid, kinds="start work"):
    return [Event(task, host, pid, kind) for kind in kinds.split()]


def test_a_start_is_a_restart_unless_a_move_of_that_task_needs_it():
    moved = copy("a", "server", 1)
    assert restarts(moved, {"a": 1}) == 0
    assert restarts(moved + copy("a", "server", 2), {"a": 1}) == 1
    assert restarts(copy("b", "robot", 2), {"a": 1}) == 1


def test_a_copy_that_is_activated_again_has_restarted():
    assert restarts(copy("a", "server", 1, "start work rest work"), {"a": 1}) == 1


def test_a_standby_that_is_replaced_has_restarted():
    events = copy("a", "robot", 1, "start configure") + copy("a", "robot", 2)
    assert restarts(events, {"a": 1}) == 1


def test_a_copy_that_works_and_inherits_nothing_has_lost_its_state():
    events = copy("a", "robot", 1, "start configure") + copy("a", "robot", 2, "start inherit work")
    assert lost_states(events, "a") == 0
    assert lost_states(events + copy("a", "server", 3) + copy("b", "server", 4), "a") == 1


def test_coming_home_is_no_restart_on_the_robot():
    hosts = ("robot", "server", "server", "robot")
    events = [event for pid, host in enumerate(hosts) for event in copy("a", host, pid)]
    events += copy("b", "robot", 8)
    assert restarts_on(events, "robot") == 0
    assert restarts_on(events + copy("a", "robot", 9), "robot") == 1


def test_a_copy_notices_another_that_still_works(tmp_path, monkeypatch):
    monkeypatch.setenv("TASK_ALLOC_TASK", "robot/a")
    monkeypatch.setenv("TASK_ALLOC_PROCESSOR", "server")
    journal = Journal(tmp_path)
    first, second = Recorder(tmp_path / "journal"), Recorder(tmp_path / "journal")
    first.work()
    first.rest()
    assert journal.working() == []
    second.work()
    assert journal.working() == [("robot/a", "server")]
    first.work()
    kinds = "start start work rest work overlap work"
    assert journal.events() == copy("robot/a", "server", os.getpid(), kinds)
