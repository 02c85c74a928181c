"""Every solver keeps the room of hot standbys."""

import random
from dataclasses import replace
from functools import cache

import pytest

from support.brute_force import assert_honest, assert_optimal
from support.searches import patient, polled
from support.tiny_systems import tiny_case
from task_alloc import loads, solve
from task_alloc.explain.warnings import find_warnings
from task_alloc.model.start import NodeStart
from task_alloc.report.page import render
from task_alloc.solvers import import_solver

SYSTEM = """
processors:
  server1: {tags: [server], capacity: 100}
  robot1: {tags: [robot], capacity: 50}
tasks:
  amcl:
    per: robot
    handover: hot
    node: {executable: amcl, lifecycle: true}
    variants: {high: {qos: 100, needs: 100}, low: {qos: 10, needs: 20}}
  planner:
    per: robot
    runs_on: self
    variants: {high: {qos: 50, needs: 50}, low: {qos: 20, needs: 30}}
"""


@cache
def hot_cases():
    """Those in which the standbys' room changes the best answer."""
    start, found = NodeStart(executable="node", lifecycle=True), []
    for seed in range(400):
        dice, plain = random.Random(seed), tiny_case(seed)

        def made_hot(task, dice=dice):
            variants = (
                replace(v, start=start) if dice.random() < 0.8 else v for v in task.variants
            )
            return replace(task, hot=dice.random() < 0.7, variants=tuple(variants))

        tasks = tuple(made_hot(each) if each.per else each for each in plain.system.tasks)
        case = replace(plain, system=replace(plain.system, tasks=tasks))
        if plain.oracle.best and not case.oracle.is_valid(plain.oracle.best):
            found.append(case)
        if len(found) == 30:
            return found
    raise AssertionError("too few cases")


@pytest.mark.parametrize(
    ("name", "count"), [("cp", 15), pytest.param("minizinc", 2, marks=pytest.mark.minizinc)]
)
def test_an_exact_solver_proves_the_optimum(name, count):
    for case in hot_cases()[:count]:
        outcome = import_solver(name)(case.problem, patient())
        has_many = case.partial and len(case.problem.standbys) > 4
        (assert_honest if has_many else assert_optimal)(case, outcome)


@pytest.mark.parametrize("name", ["greedy", "local"])
def test_a_heuristic_is_valid(name):
    for case in hot_cases():
        outcome = import_solver(name)(case.problem, polled(800))
        assert_honest(case, outcome)
        assert outcome.placement is not None or not case.partial


def test_the_owner_runs_a_lighter_variant_of_another_task_and_the_report_shows_why():
    result = solve(system := loads(SYSTEM))
    assert [each.variant for each in result.assignments] == ["high", "low"]
    assert "robot1/amcl (hot standby)" in render(system, result)
    assert solve(loads(SYSTEM.replace("hot", "warm"))).qos == 150


def test_check_and_a_shortfall_name_the_standby():
    result = solve(system := loads(SYSTEM.replace("capacity: 50", "capacity: 45")))
    assert any("standby of robot1/amcl lacks room" in each.text for each in find_warnings(system))
    assert result.status == "infeasible"
    assert "the room that `handover: hot` keeps for robot1/amcl" in " ".join(result.explanation)
