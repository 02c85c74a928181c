"""Choose a variant of each task, and a processor to run it on.

The names in `__all__` are the public API, with `task_alloc.msg` and `task_alloc.srv` in a ROS
workspace. Every other module is private.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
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

# Each is loaded at its first use, as the launcher's small processes import this package too.
_MODULES = {
    "Assignment": "model.result",
    "InputError": "model.errors",
    "Result": "model.result",
    "SolverError": "model.errors",
    "System": "model.system",
    "TaskAllocError": "model.errors",
    "load": "api",
    "loads": "api",
    "solve": "api",
}

if not TYPE_CHECKING:  # or else a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
        globals()[name] = value
        return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
