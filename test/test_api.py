import subprocess
import sys
from pathlib import Path

import pytest

import task_alloc
from task_alloc import Assignment, InputError

SYSTEM = task_alloc.loads("""
processors: {p: {capacity: 10}}
tasks: {a: {variants: {high: {qos: 4, needs: 9}, low: {qos: 1, needs: 1}}}}
""")
LOW = Assignment("a", "low", "p")


def test_the_public_names():
    assert set(task_alloc.__all__) == {
        *("load", "loads", "solve", "System", "Result", "Assignment"),
        *("TaskAllocError", "InputError", "SolverError"),
    }


def test_importing_loads_nothing_heavy():
    heavy = {"ortools", "numpy", "rich", "jinja2", "matplotlib", "rclpy"}
    code = f"import sys, task_alloc; print(sorted({heavy} & set(sys.modules)))"
    root = Path(task_alloc.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True) == "[]\n"


def test_what_runs_stays_unless_a_change_pays():
    kept = task_alloc.solve(SYSTEM, running=iter([LOW]), time_limit=600)
    assert (kept.assignments, kept.changes) == ((LOW,), 0)
    changed = task_alloc.solve(SYSTEM, running=kept, restart_cost=2, time_limit=600)
    assert (changed.status, changed.qos, changed.changes) == ("optimal", 4, 1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"solver": "gredy"}, "did you mean 'greedy'"),
        ({"time_limit": "2"}, "must be a number"),
        ({"time_limit": float("nan")}, "time limit nan"),
        ({"time_limit": 3601}, "at most 3600"),
        ({"seed": 1.5}, "whole number"),
        ({"restart_cost": -1}, "restart cost -1"),
        ({"running": [("a", "low", "p")]}, "Result or Assignments"),
        ({"running": [LOW, Assignment("a", "high", "p")]}, "'a' twice"),
    ],
)
def test_a_bad_argument_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        task_alloc.solve(SYSTEM, **arguments)


def test_a_path_is_not_a_system():
    with pytest.raises(InputError, match="what load"):
        task_alloc.solve("system.yaml")
