import pytest

from support.one_task import AMCL, MANAGED, WARM, one_task, system
from task_alloc.launcher.carried_parameters import decoded
from task_alloc.launcher.hooks.lifecycle import CONFIGURE

KEY = "carry_parameters: true"


def tuned(*keys, node="", launchers=("server1", "robot1"), text=None, **parameters):
    world = one_task(*keys, node=node, refuses_switch=False)
    if text:
        world.reload(text)
    world.start(*launchers)
    world.run(6)
    world.copy_of(AMCL).set(**parameters)
    world.run(0.5)
    return world


@pytest.mark.parametrize(("keys", "expected"), [([KEY], 0.05), ([KEY, WARM], 0.05), ([], None)])
def test_what_was_set_follows_the_task_through_moves_and_crashes(keys, expected):
    world = tuned(*keys, node=MANAGED, alpha=0.05)
    for host, draining in [("robot1", True), ("server1", False)]:
        world.change("server1", draining=draining)
        world.run(10)
        assert world.hosts()[AMCL] == host
        assert world.copy_of(AMCL).parameters.get("alpha") == expected
    world.copy_of(AMCL).crash()
    world.run(4)
    assert world.copy_of(AMCL).parameters.get("alpha") == expected


def test_a_hot_standby_is_renewed_for_it():
    world = tuned(KEY, "handover: hot", node=MANAGED, alpha=0.05)
    world.run(10)
    world.starts.clear()
    world.kill("server1", "allocator")
    world.run(15)
    assert (world.copy_of(AMCL).parameters["alpha"], world.starts) == (0.05, [])


def test_a_variants_own_parameter_is_not_carried_but_the_tasks_is():
    text = system(KEY, node="parameters: {alpha: 1, beams: 1}")
    text = text.replace("needs: 60", "needs: 60, parameters: {beams: 60}")
    world = tuned(text=text, alpha=2, beams=2)
    world.kill("server1")
    world.run(8)
    assert world.copy_of(AMCL).parameters == {"alpha": 2, "beams": 60, "variant": "high"}


def test_a_reload_that_changes_one_takes_it_back_for_good():
    first = system(KEY, node="parameters: {alpha: 1, beta: 1}")
    world = tuned(text=first, alpha=2, beta=2)
    for text, alpha in [(first.replace("alpha: 1", "alpha: 3"), 3), (first, 1)]:
        world.reload(text)
        world.run(8)
        assert world.copy_of(AMCL).parameters == {"alpha": alpha, "beta": 2, "variant": "far"}


def test_a_switch_in_place_keeps_them():
    world = tuned(KEY, node="reconfigure: true", launchers=["robot1"], alpha=2)
    copy = world.copy_of(AMCL)
    world.change("robot1", capacity={"cpu": 30_000})
    world.run(4)
    assert (copy.active, copy.parameters) == (True, {"alpha": 2, "variant": "low"})


def test_a_value_that_fails_every_start_is_left_out_before_the_variant_is_banned():
    world = tuned(KEY, node=MANAGED, quirk="bad")
    world.quirks["bad"] = {"refuses": [CONFIGURE]}
    world.copy_of(AMCL).crash()
    world.run(10)
    assert world.copy_of(AMCL).parameters == {"variant": "far"}
    assert "without the carried quirk" in world.warnings("server1")[AMCL]


@pytest.mark.parametrize(
    "text", ["", "[", "3", "[[1]]", '[["n", "p", {}, "v", null]]', '[["n", "p", [1, "a"], "v", 0]]']
)
def test_what_no_parameter_file_can_hold_is_left_out(text):
    assert decoded(text) == []
