"""Choose a variant of each task, and a processor to run it on.

The names in `__all__` are the public API, with `task_alloc.msg` and `task_alloc.srv` in a ROS
workspace. Every other module is private.
"""

from task_alloc.api import load, loads, solve
from task_alloc.model.errors import InputError, SolverError, TaskAllocError
from task_alloc.model.result import Assignment, Result
from task_alloc.model.system import System

__all__ = [
    "Assignment",
    "InputError",
    "Result",
    "SolverError",
    "System",
    "TaskAllocError",
    "load",
    "loads",
    "solve",
]
