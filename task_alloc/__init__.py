"""Choose a variant of each task, and a processor to run it on.

The names in `__all__` are the public API, with `task_alloc.msg` and `task_alloc.srv` in a ROS
workspace. Every other module is private.
"""

import pkgutil

from task_alloc.api import load, loads, solve
from task_alloc.model.errors import InputError, SolverError, TaskAllocError
from task_alloc.model.result import Assignment, Result
from task_alloc.model.system import System

# From a checkout's root this source hides the built package, which alone has `msg` and `srv`.
__path__ = pkgutil.extend_path(__path__, __name__)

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
