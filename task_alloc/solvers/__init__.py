"""The solvers, each imported only when asked for: a launcher must not load OR-Tools."""

from importlib import import_module

from task_alloc.model.errors import InputError, did_you_mean
from task_alloc.solvers.protocol import Solver
from task_alloc.solvers.standbys import keeping_standbys

SOLVER_NAMES = ("cp", "minizinc", "greedy", "local")


def parse_solver_name(name: str) -> tuple[str, str | None]:
    """Split a name such as `minizinc:chuffed` into the solver and its back end."""
    solver, _, backend = name.partition(":")
    if solver not in SOLVER_NAMES:
        raise InputError(
            f"unknown solver {name!r}, not one of {', '.join(SOLVER_NAMES)}"
            + did_you_mean(solver, SOLVER_NAMES)
        )
    if backend and solver != "minizinc":
        raise InputError(f"solver {name!r}: only minizinc takes a back end")
    return solver, backend or None


def import_solver(solver: str) -> Solver:
    try:
        module = import_module(f"{__name__}.{solver}")
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package == "task_alloc":
            raise
        raise InputError(
            f"the {solver} solver needs the Python package {package}: pip install {package}"
        ) from error
    return keeping_standbys(module.solve)
