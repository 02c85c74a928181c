import pytest

from support.one_task import AMCL, one_task, state, system, wait_for

IN_PLACE = "reconfigure: true"


@pytest.mark.parametrize("refuses", [False, True])
def test_a_node_switches_in_place_and_restarts_only_if_it_refuses(refuses):
    world = one_task(node=IN_PLACE, refuses_switch=refuses)
    world.start("robot1")
    before = world.copy_of(AMCL)
    world.change("robot1", capacity={"cpu": 30_000})
    world.run(3)
    assert world.running() == [(AMCL, "low", "robot1")]
    assert before.alive != refuses


def test_a_reload_during_a_switch_holds():
    world = one_task("output: {topic: old, timeout: 2}", node=IN_PLACE, refuses_switch=False)
    world.start("robot1")
    world.change("robot1", capacity={"cpu": 30_000})
    wait_for(world, "switching", within=3)
    world.reload(system("output: {topic: new, timeout: 2}", node=IN_PLACE))
    world.run(3)
    assert (state(world), len(world.starts)) == ("running", 1)
    assert [e.watched for e in world.launchers["robot1"].endpoints.values()] == [{"/robot1/new"}]
