import pytest

from support.one_task import AMCL, CARRY, MANAGED, WARM, one_task, state, system, wait_for
from support.pretend_tasks import BLANK


def localised(*keys, launchers=("server1", "robot1"), **options):
    world = one_task(CARRY, *keys, **options)
    world.start(*launchers)
    localise(world, b"kitchen")
    return world


def localise(world, place):
    world.copy_of(AMCL).state = place
    world.run(0.5)


def next_copy(world, within=12):
    old = [each for each in world.runs if each.active]
    world.run_until(lambda: any(e.active and e not in old for e in world.runs), within=within)
    world.run(1)
    return world.copy_of(AMCL)


@pytest.mark.parametrize("eager", [False, True])
def test_a_warm_copy_never_works_without_the_last_state(eager):
    world = localised(WARM, node=MANAGED, eager=eager)
    world.change("server1", draining=True)
    world.run_until(lambda: len(world.runs) == 2, within=2)
    world.run(2)
    localise(world, b"hall")
    assert next_copy(world).worked_with == [b"hall"]


def test_a_standbys_blank_state_is_not_kept_when_the_working_copy_is_lost():
    world = localised(WARM, node=MANAGED, eager=True)
    world.isolate("robot1")
    assert next_copy(world).worked_with == [b"kitchen"]


def test_a_hold_whose_release_reaches_nobody_ends_by_itself():
    world = localised()
    world.copy_of(AMCL).crash()
    wait_for(world, "starting: taking over", name="server1", within=3)
    world.ask_store, asking = lambda *_: None, world.ask_store
    world.run(8)
    world.ask_store = asking
    localise(world, b"hall")
    world.kill("server1")
    assert next_copy(world).state == b"hall"


def test_a_switch_in_place_keeps_the_state():
    world = localised(node="reconfigure: true", launchers=["robot1"], refuses_switch=False)
    copy = world.copy_of(AMCL)
    world.change("robot1", capacity={"cpu": 30_000})
    world.run(4)
    assert (copy.variant, copy.worked_with[-2:]) == ("low", [BLANK, b"kitchen"])


def test_editing_one_entry_keeps_what_the_others_carry():
    world = localised(launchers=["robot1"])
    world.copy_of(AMCL).crash()
    world.reload(system("carry: [{from: other, to: another}, {from: pose, to: initial}]"))
    assert next_copy(world).state == b"kitchen"


def test_a_copy_that_never_subscribes_is_not_running_and_then_has_crashed():
    world = localised(launchers=["robot1"], deaf=True)
    world.copy_of(AMCL).crash()
    world.run(29)
    assert state(world) == "starting: waiting for it to subscribe to /robot1/initial"
    wait_for(world, "restarting: carry: it does not subscribe to /robot1/initial", within=3)
