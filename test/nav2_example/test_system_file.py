"""What config/nav2.yaml promises, as far as that shows without Nav2."""

from dataclasses import replace

from task_alloc import load, solve
from task_alloc.benchmark.nav2.simulation import example_file
from task_alloc.solvers.alone import hot_standbys, run_alone

SYSTEM = load(example_file())
ROBOT = SYSTEM.processors[1]


def allocated():
    result = solve(SYSTEM, time_limit=60)
    assert result.status == "optimal"
    return {each.task: each for each in result.assignments if each.owner == ROBOT.name}


def test_the_servers_death_in_mid_goal_changes_only_the_tasks_that_it_had():
    before = allocated()
    lost = {task for task, each in before.items() if each.processor != ROBOT.name}
    assert lost == {"robot1/amcl", "robot1/planner_server"}
    kept = [each for task, each in before.items() if task not in lost]
    standby = hot_standbys(SYSTEM, ROBOT)["robot1/amcl"]
    busy = [each.task for each in kept if SYSTEM.task_of(each.task).busy]
    alone = run_alone(SYSTEM, ROBOT, running=kept, busy=busy)
    planner = replace(before["robot1/planner_server"], variant="map_only", processor=ROBOT.name)
    assert set(alone.assignments) == {*kept, standby, planner}


def test_a_robot_that_has_run_alone_returns_to_the_best_allocation():
    result = solve(SYSTEM, running=run_alone(SYSTEM, ROBOT).assignments, time_limit=60)
    assert set(allocated().values()) <= set(result.assignments)


def test_a_reload_notices_every_map_and_tree():
    folder = example_file().parent
    files = {str(each.relative_to(folder)) for each in (folder / "nav2").iterdir()}
    watched = {each for task in SYSTEM.tasks for each in task.watch}
    assert watched == files - {"nav2/params.yaml", "nav2/fastdds.xml"}
