"""Find MiniZinc and a back end, and run one pass so that it can be cut short."""

import asyncio
import threading
import time
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

from task_alloc.model.errors import InputError, SolverError, did_you_mean
from task_alloc.solvers.protocol import Search

with warnings.catch_warnings():
    warnings.simplefilter("ignore", RuntimeWarning)  # about a missing binary: we say it better
    import minizinc

# These mean nothing to a user: Debian's Gecode library draws one, and a quick proof the other.
warnings.filterwarnings("ignore", "included file .* overrides a global|model inconsistency")

_MODEL = Path(__file__).with_name("allocation.mzn")
_DEFAULT_BACKEND = "gecode"
_POLL_SECONDS = 0.01
# For a back end to report its best before it is cut off, if it cannot report as it goes.
_REPORTING_SHARE = 0.1
_HOW_TO_INSTALL = (
    "install it with `sudo apt install minizinc`, or from https://www.minizinc.org with its "
    "`minizinc` on PATH"
)
_COMPLETE = (minizinc.Status.OPTIMAL_SOLUTION, minizinc.Status.UNSATISFIABLE)


class MiniZincRunner:
    """Raises InputError if MiniZinc or the back end is not installed."""

    def __init__(self, search: Search) -> None:
        self._search = search
        try:
            self._driver = minizinc.Driver.find()
        except minizinc.ConfigurationError as error:
            raise InputError(f"{error} For a newer one, {_HOW_TO_INSTALL}") from error
        if self._driver is None:
            raise InputError(f"the minizinc solver needs the MiniZinc program: {_HOW_TO_INSTALL}")
        self._backend = _find_backend(self._driver, search.backend or _DEFAULT_BACKEND)
        self._instance = minizinc.Instance(self._backend, minizinc.Model(_MODEL), self._driver)

    def run(
        self, parameters: Mapping[str, Any], deadline: float, on_solution: Callable[[Any], None]
    ) -> bool:
        """Report each better solution, and return whether the search was complete."""
        abandoned = threading.Event()

        def is_over() -> bool:
            return abandoned.is_set() or self._search.stop.is_set() or time.monotonic() >= deadline

        async def watch() -> bool:
            task = asyncio.create_task(self._stream(parameters, deadline, on_solution))
            while not (task.done() or is_over()):
                await asyncio.wait([task], timeout=_POLL_SECONDS)
            task.cancel()  # the package then ends the child and waits for it
            with suppress(asyncio.CancelledError):
                return await task
            return False

        # On a thread of its own, because the caller's may already run an event loop.
        with ThreadPoolExecutor(1) as pool:
            try:
                return pool.submit(asyncio.run, watch()).result()
            except minizinc.MiniZincError as error:
                if self._search.stop.is_set():
                    return False  # Ctrl-C reaches MiniZinc too
                raise SolverError(f"MiniZinc failed with {self._backend.name}: {error}") from error
            finally:
                abandoned.set()

    async def _stream(
        self, parameters: Mapping[str, Any], deadline: float, on_solution: Callable[[Any], None]
    ) -> bool:
        flags = self._backend.stdFlags
        anytime = "-a" in flags or "-i" in flags
        complete = False
        with self._instance.branch() as instance:
            for name, value in parameters.items():
                instance[name] = value
            # MiniZinc's own limit ends it even if this process is killed.
            seconds = (deadline - time.monotonic()) * (1 if anytime else 1 - _REPORTING_SHARE)
            async for result in instance.solutions(
                time_limit=timedelta(seconds=max(seconds, _POLL_SECONDS)),
                random_seed=self._search.seed if "-r" in flags else None,
                intermediate_solutions=anytime,
            ):
                if result.solution is not None:
                    on_solution(result.solution)
                complete = result.status in _COMPLETE
        return complete


def _find_backend(driver: Any, name: str) -> Any:
    # MiniZinc also lists back ends whose library it could not load; those have no version.
    usable = {
        tag: solver
        for tag, solvers in driver.available_solvers().items()
        for solver in reversed(solvers)
        if solver.version != "<unknown version>" and not solver.isGUIApplication
    }
    if name.lower() not in usable:
        installed = sorted({solver.id.rpartition(".")[2] for solver in usable.values()})
        raise InputError(
            f"MiniZinc has no back end {name!r}; installed: {', '.join(installed) or 'none'}"
            + did_you_mean(name, installed)
        )
    return usable[name.lower()]
