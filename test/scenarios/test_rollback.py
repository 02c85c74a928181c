"""A task that fails after a reload goes back to its last good start, on the fake clock."""

import pytest

from support.one_task import AMCL, MANAGED, WARM, one_task, system
from task_alloc.launcher.hooks.lifecycle import ACTIVATE, CONFIGURE
from task_alloc.protocol.reload_outcome import ReloadOutcome

BUSY = "busy: {action: [go, follow]}"


class Fleet:
    def __init__(self, *keys):
        self._keys = keys
        world = self.world = one_task()
        world.tick = 0.1
        world.reload(self._text("first"))
        world.quirks |= {"bad": {"refuses": [CONFIGURE]}, "late": {"refuses": [ACTIVATE]}}
        world.start("server1", "robot1")
        world.run(10)

    def reload(self, quirk, more=""):
        """Return the outcome, as the command would wait for it."""
        outcome = ReloadOutcome(self._reports())
        self.world.reload(self._text(quirk) + more)
        self.world.checks.append(lambda _: outcome.observe(self._reports()))
        self.world.run(1)
        self.world.run_until(lambda: not outcome.pending, within=15)
        self.world.checks.pop()
        return outcome.failed

    def quirk(self):
        return self.world.copy_of(AMCL).parameters["quirk"]

    def _reports(self):
        return {name: each.logic.report for name, each in self.world.launchers.items()}

    def _text(self, quirk):
        text = system(*self._keys, node=f"{MANAGED}, parameters: {{quirk: {quirk}}}")
        return text.replace("capacity: 200", "capacity: 300")  # room for two copies


@pytest.mark.parametrize("keys", [[], [WARM], ["handover: hot"]], ids=str)
@pytest.mark.parametrize(("edit", "verb"), [("bad", "configure"), ("late", "activate")])
def test_it_goes_back_and_warns_until_the_next_reload(keys, edit, verb):
    fleet = Fleet(*keys)
    world = fleet.world
    assert f"it refuses to {verb}" in fleet.reload(edit)["server1", AMCL]
    world.run(3)
    assert (fleet.quirk(), world.hosts()[AMCL]) == ("first", "server1")
    world.run(35)
    assert world.is_settled()
    assert "back at its last good start" in world.warnings("server1")[AMCL]
    world.starts.clear()
    assert fleet.reload("first") == {}
    assert (world.warnings("server1"), world.warnings("robot1")) == ({}, {})
    assert "server1" not in [host for *_, host in world.starts]
    assert fleet.reload("second") == {}
    assert fleet.quirk() == "second"


def test_a_node_that_hangs_after_a_fatal_error_has_failed():
    fleet = Fleet()
    fleet.world.quirks["hung"] = {"hangs_in": [CONFIGURE], "logs": "[FATAL] [n]: no planner"}
    assert "it hangs after a fatal error: no planner" in fleet.reload("hung")["server1", AMCL]
    fleet.world.run(3)
    assert fleet.quirk() == "first"


def test_a_warm_tasks_old_copy_never_stops():
    fleet = Fleet(WARM)
    old = fleet.world.copy_of(AMCL)
    assert fleet.reload("bad")
    assert fleet.reload("bad")
    fleet.world.run(70)
    assert old.active


@pytest.mark.parametrize("keys", [[], ["handover: hot"]], ids=str)
def test_it_stays_back_through_crashes_and_moves(keys):
    fleet = Fleet(*keys)
    world = fleet.world
    fleet.reload("bad")
    world.run(10)
    world.end_ros_process("server1")
    world.run(3)
    world.copy_of(AMCL).crash()
    world.run(4)
    assert fleet.quirk() == "first"
    world.kill("server1")
    world.run(9)
    assert (fleet.quirk(), world.hosts()[AMCL]) == ("first", "robot1")


def test_the_last_good_start_is_the_latest_that_ran():
    fleet = Fleet()
    for edit in ("second", "bad", "late"):
        fleet.reload(edit)
    fleet.world.run(4)
    assert fleet.quirk() == "second"


@pytest.mark.parametrize(("after", "expected"), [(5, "first"), (40, "second")])
def test_only_an_early_crash_is_blamed_on_the_reload(after, expected):
    fleet = Fleet()
    assert fleet.reload("second") == {}
    fleet.world.run(after)
    fleet.world.copy_of(AMCL).crash()
    fleet.world.run(4)
    assert fleet.quirk() == expected


@pytest.mark.parametrize("action", ["/robot1/go", "/robot1/follow"])
def test_a_goal_of_any_busy_action_puts_the_restart_off_and_is_not_waited_for(action):
    fleet = Fleet(BUSY)
    world = fleet.world
    world.goals.add(action)
    world.run(1)
    assert fleet.reload("bad") == {}
    assert world.copy_of(AMCL).started_at < 10
    world.goals.clear()
    world.run(5)
    assert (fleet.quirk(), list(world.warnings("server1"))) == ("first", [AMCL])


def test_a_new_task_that_fails_is_part_of_the_outcome():
    fleet = Fleet()
    fleet.world.missing |= {("camera", "only", host) for host in ("server1", "robot1")}
    failed = fleet.reload("first", "  camera: {variants: {only: {qos: 1, needs: 1}}}\n")
    assert {(task, cause) for (_, task), cause in failed.items()} == {
        ("camera", "no such executable")
    }
