import pytest

from support.one_task import AMCL, MANAGED, WARM, boot, one_task, state, wait_for
from task_alloc.launcher.hooks.lifecycle import (
    ACTIVATE,
    CONFIGURE,
    DEACTIVATE,
    FINALIZED,
    UNCONFIGURED,
)


def test_a_lost_transition_reply_is_made_up_for_by_asking_the_state():
    world = one_task(node=MANAGED, loses_replies=True)
    copy = boot(world)
    wait_for(world, "running", within=5)
    assert copy.transitions == [CONFIGURE, ACTIVATE]


@pytest.mark.parametrize(
    ("refused", "verb", "asked"),
    [(CONFIGURE, "configure", [CONFIGURE]), (ACTIVATE, "activate", [CONFIGURE, *[ACTIVATE] * 3])],
)
def test_a_refusal_is_a_crash(refused, verb, asked):
    world = one_task(node=MANAGED, refuses=[refused])
    copy = boot(world)
    wait_for(world, f"restarting: it refuses to {verb}", within=5)
    assert copy.transitions == asked


@pytest.mark.parametrize(
    ("fallen", "cause"), [(FINALIZED, "it has been shut down"), (UNCONFIGURED, "it has fallen")]
)
def test_a_node_that_falls_out_of_active_has_crashed(fallen, cause):
    world = one_task(node=MANAGED)
    world.start("robot1")
    world.copy_of(AMCL).lifecycle = fallen
    wait_for(world, f"restarting: {cause}", within=2)


def test_a_node_with_no_lifecycle_services_has_crashed_unless_it_may_take_longer():
    for keys, outcome in [((), "restarting"), (("start_timeout: 120",), "running")]:
        world = one_task(*keys, node=MANAGED)
        world.discovery = 70
        boot(world)
        world.run(59)
        assert state(world) == "starting: waiting for its lifecycle services"
        wait_for(world, outcome, within=14)


def test_a_standby_has_time_for_its_inputs_and_the_old_copy_exits_after_a_pause():
    world = one_task(WARM, node=MANAGED)
    world.start("server1", "robot1")
    old = world.copy_of(AMCL)
    world.change("server1", draining=True)
    world.run_until(lambda: DEACTIVATE in old.transitions, within=8)
    (new,), deactivated_at = (each for each in world.runs if each is not old), world.now
    assert deactivated_at - new.started_at - world.start_up > 3
    world.run(2)
    assert new.active
    assert old.asked_to_stop_at - deactivated_at >= 0.59


def test_a_node_that_activates_itself_is_noticed_at_once_and_then_moves_cold():
    world = one_task(WARM, node=MANAGED, activates_itself=True)
    world.start("server1", "robot1")
    copies = []
    world.checks = [lambda _: copies.append(len(world.running()))]
    world.change("server1", draining=True)
    world.run(8)
    assert copies.count(2) * world.tick <= 0.3
    assert world.is_settled()
    assert world.hosts()[AMCL] == "robot1"
    assert "autostart_node: false" in world.warnings("robot1")[AMCL]
