import json
from dataclasses import replace

import pytest

from task_alloc import Assignment, loads, solve
from task_alloc.benchmark import fleets
from task_alloc.solvers.alone import run_alone


@pytest.mark.parametrize("shrink", [1, 2, 3])
def test_it_finds_what_cp_proves_best_for_each_robot(shrink):
    system = fleets.mixed(8, seed=shrink)
    for robot in (each for each in system.processors if "robot" in each.tags):
        robot = replace(robot, capacity={k: v // shrink for k, v in robot.capacity.items()})
        best = solve(replace(system, processors=(robot,)), partial=True, time_limit=60)
        alone = run_alone(system, robot)
        assert (len(alone.assignments), alone.qos, alone.cpu) == (
            len(best.assignments),
            best.qos,
            best.cpu,
        )


def test_it_keeps_priorities_ties_and_residence():
    system = loads("""
processors: {robot1: {tags: [robot], capacity: 100}}
tasks:
  shared: {variants: {only: {qos: 1, needs: 1}}}
  driver: {per: robot, priority: 2, variants: {only: {qos: 1, needs: 60}}}
  planner: {per: robot, with: [navigation], variants: {only: {qos: 500, needs: 10}}}
  navigation: {per: robot, variants: {only: {qos: 500, needs: 40}}}
  remote: {per: robot, runs_on: [server], variants: {only: {qos: 1, needs: 1}}}
""")
    result = run_alone(system, system.processors[0])
    assert [each.task for each in result.assignments] == ["robot1/driver"]
    assert result.unplaced == ("robot1/planner", "robot1/navigation", "robot1/remote")


def test_too_many_tasks_to_search_still_all_get_a_place():
    def variants(task):
        needs = ({"cpu": n + task % 7 / 10, "memory": 9 * n - task % 5} for n in range(1, 6))
        return {
            f"v{n}": {"qos": 10 * n + task / 100, "needs": each} for n, each in enumerate(needs)
        }

    tasks = {f"t{n}": {"per": "r", "variants": variants(n)} for n in range(60)}
    robot = {"tags": "r", "capacity": {"cpu": 130, "memory": 900}}
    system = loads(json.dumps({"processors": {"p": robot}, "tasks": tasks}))
    assert run_alone(system, system.processors[0]).status == "feasible"


@pytest.mark.parametrize(
    ("own_cost", "busy", "variant"),
    [
        ("", (), "high"),
        ("restart_cost: 9,", (), "high"),
        ("restart_cost: 11,", (), "low"),
        ("restart_cost: never,", (), "low"),
        ("", ("robot1/amcl",), "low"),
    ],
)
def test_a_restart_is_free_unless_the_task_has_a_cost_or_is_busy(own_cost, busy, variant):
    system = loads(f"""
processors: {{robot1: {{tags: [robot], capacity: 100}}}}
tasks:
  amcl: {{per: robot, {own_cost} variants: {{low: {{qos: 1}}, high: {{qos: 11}}}}}}
""")
    running = [Assignment("robot1/amcl", "low", "robot1")]
    result = run_alone(system, system.processors[0], running=running, busy=busy)
    assert result.assignments[0].variant == variant
