"""Run a solve so that a terminal shows its progress, and Ctrl-C ends it with the best so far."""

import sys
import threading
import time
from concurrent.futures import Future, wait

from task_alloc.cli.terminal import tell
from task_alloc.model.amounts import to_number
from task_alloc.model.check import score
from task_alloc.model.problem import Placement, Problem
from task_alloc.model.result import Result
from task_alloc.model.system import System
from task_alloc.solvers import import_solver, parse_solver_name
from task_alloc.solving import Options, solve_system

_QUIET_SECONDS = 0.5
_REFRESH_SECONDS = 0.2


class WatchedSolve:
    """Solves on another thread, because Python sees no signal while an engine's C++ runs."""

    def __init__(self, system: System, options: Options) -> None:
        self._system = system
        self._options = options
        self._stop = threading.Event()
        self._result: Future[Result] = Future()
        self._best: tuple[Problem, Placement] | None = None

    @property
    def interrupted(self) -> bool:
        return self._stop.is_set()

    def run(self) -> Result:
        import_solver(parse_solver_name(self._options.solver)[0])  # not on the progress bar's clock
        try:
            threading.Thread(target=self._solve, daemon=True).start()
            if sys.stderr.isatty():
                self._show_progress()
            self._wait()
        except KeyboardInterrupt:
            self._stop.set()
            tell("stopping at the best answer so far")
            self._wait()
        return self._result.result()

    def _solve(self) -> None:
        try:
            result = solve_system(
                self._system, self._options, on_improved=self._remember, stop=self._stop
            )
        except BaseException as error:
            self._result.set_exception(error)
        else:
            self._result.set_result(result)

    def _remember(self, problem: Problem, placement: Placement) -> None:
        self._best = problem, placement

    def _ends_within(self, seconds: float) -> bool:
        return bool(wait([self._result], seconds).done)

    def _wait(self) -> None:
        # In short steps: a signal that lands on another thread does not wake this one.
        while not self._ends_within(_REFRESH_SECONDS):
            pass

    def _show_progress(self) -> None:
        started = time.monotonic()
        if self._ends_within(_QUIET_SECONDS):
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress

        with Progress(
            BarColumn(bar_width=20),
            "{task.completed:.0f} of {task.total:g} s, {task.description}",
            console=Console(stderr=True),
            transient=True,
            auto_refresh=False,
        ) as progress:
            bar = progress.add_task(self._state(), total=self._options.time_limit)
            while not self._ends_within(_REFRESH_SECONDS):
                elapsed = time.monotonic() - started
                progress.update(bar, completed=elapsed, description=self._state(), refresh=True)

    def _state(self) -> str:
        if self._best is None:
            return "no allocation yet (Ctrl-C stops)"
        return f"best QoS {to_number(score(*self._best).qos)} (Ctrl-C takes it)"
