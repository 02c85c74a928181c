"""`task_alloc benchmark`: run the solvers on suites of systems, and judge the targets."""

import argparse
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from task_alloc.benchmark.findings import Findings
from task_alloc.benchmark.live import run_suite
from task_alloc.benchmark.measure import Run
from task_alloc.benchmark.nav2.suite import run_nav2_suite
from task_alloc.benchmark.plots import write_plots
from task_alloc.benchmark.runner import Job, execute, plan
from task_alloc.benchmark.tables import Table, markdown, tables, write_csv
from task_alloc.benchmark.textbook import TEXTBOOK_SOLVERS
from task_alloc.benchmark.trials import (
    SUITE_SOLVERS,
    Trial,
    folder_trials,
    generated_trials,
    reproduction_trials,
)
from task_alloc.cli.terminal import printable, table, tell
from task_alloc.model.errors import InputError, did_you_mean
from task_alloc.solvers import SOLVER_NAMES
from task_alloc.solving import DEFAULT_SOLVER, DEFAULT_TIME_LIMIT, Options

_LIVE_SUITES = ("live", "measured", "nav2")
_SOLVERS = (*SOLVER_NAMES, *TEXTBOOK_SOLVERS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        metavar="FOLDER",
        help="run the system files in and below this folder, not generated ones",
    )
    parser.add_argument(
        "--suite",
        action="append",
        default=[],
        choices=(*SUITE_SOLVERS, *_LIVE_SUITES),
        metavar="NAME",
        help="run only this suite; may be repeated. One of %(choices)s; "
        "the last three need ROS 2 and run only when named",
    )
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        metavar="NAME",
        help="run only this experiment of the suite live or nav2; may be repeated. "
        "A wrong name lists them",
    )
    parser.add_argument(
        "--composed", action="store_true", help="run the suite nav2 on the composed example"
    )
    parser.add_argument(
        "--solver",
        action="append",
        default=[],
        metavar="NAME",
        help=f"run only this solver; may be repeated. One of {', '.join(_SOLVERS)}",
    )
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="one limit for every run, in place of each target's own",
    )
    parser.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="for the generated systems and the solvers (default: %(default)s)",
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("benchmark-results"),
        metavar="FOLDER",
        help="where the tables and plots go (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    _check_options(arguments)
    live = [suite for suite in dict.fromkeys(arguments.suite) if suite in _LIVE_SUITES]
    offline = [suite for suite in arguments.suite if suite not in _LIVE_SUITES]
    jobs = []
    if offline or not live:
        jobs = plan(_trials(arguments, offline), arguments.solver)
        if not jobs:
            raise InputError("nothing to run: the textbook models take no part in join and loss")
    _check_writable(arguments.output)
    runs: list[Run] = []
    try:
        runs.extend(_with_progress(jobs, arguments.seed))
    finally:
        if runs:  # after Ctrl-C too, for the runs that had ended
            _report(Findings(runs, arguments.seed), arguments)
    for suite in live:
        output, only = arguments.output, arguments.only
        if suite == "nav2":
            _print(run_nav2_suite(output, only, composed=arguments.composed))
        else:
            _print(run_suite(suite, output, only))
    return 0


def _check_options(arguments: argparse.Namespace) -> None:
    if arguments.only and set(arguments.suite) not in ({"live"}, {"nav2"}):
        raise InputError("--only needs either --suite live or --suite nav2, and no other suite")
    if arguments.composed and "nav2" not in arguments.suite:
        raise InputError("--composed needs --suite nav2")
    time_limit = DEFAULT_TIME_LIMIT if arguments.time_limit is None else arguments.time_limit
    for solver in arguments.solver or [DEFAULT_SOLVER]:
        if solver not in _SOLVERS and solver.partition(":")[0] not in SOLVER_NAMES:
            raise InputError(
                f"unknown solver {solver!r}, not one of {', '.join(_SOLVERS)}"
                + did_you_mean(solver, _SOLVERS)
            )
        ours = DEFAULT_SOLVER if solver in TEXTBOOK_SOLVERS else solver
        Options(solver=ours, time_limit=time_limit, seed=arguments.seed)


def _trials(arguments: argparse.Namespace, suites: Sequence[str]) -> list[Trial]:
    folder = arguments.folder
    trials = folder_trials(folder) if folder else generated_trials(arguments.seed)
    if not folder or "reproduction" in suites:
        trials += reproduction_trials()
    for suite in suites:
        if all(trial.suite != suite for trial in trials):
            where = f"{folder} has" if folder else "without a FOLDER there are"
            raise InputError(f"{where} no systems for the suite {suite!r}")
    trials = [trial for trial in trials if not suites or trial.suite in suites]
    if arguments.time_limit is None:
        return trials
    once_each = {(trial.suite, trial.name): trial for trial in trials}
    return [replace(trial, time_limit=arguments.time_limit) for trial in once_each.values()]


def _check_writable(folder: Path) -> None:
    """Fail now, not after minutes of measuring."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from error


def _with_progress(jobs: Sequence[Job], seed: int) -> Iterator[Run]:
    """Yield the runs, with a bar on a terminal and a line for each run elsewhere."""
    on_terminal = sys.stderr.isatty()
    with Progress(
        BarColumn(bar_width=30),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        refresh_per_second=1,  # drawing takes time from the solver
        transient=True,
        disable=not on_terminal,
    ) as progress:
        bar, runs = progress.add_task("", total=len(jobs)), execute(jobs, seed)
        for done, (trial, solver) in enumerate(jobs):
            doing = printable(f"{solver} on {trial.suite} {trial.name}")
            progress.update(bar, completed=done, description=doing, refresh=True)
            yield (run := next(runs))
            if not on_terminal:
                tell(f"{done + 1}/{len(jobs)} {doing}: {run.status}")


def _report(findings: Findings, arguments: argparse.Namespace) -> None:
    output = arguments.output
    results = tables(findings, standard_limits=arguments.time_limit is None)
    try:
        write_csv(findings, output / "runs.csv")
        (output / "results.md").write_text(markdown(results), "utf-8", "backslashreplace")
        write_plots(findings, output)
    except OSError as error:
        raise InputError(f"{error.filename or output}: cannot write: {error.strerror}") from error
    finally:
        _print(results)
    tell(f"wrote runs.csv, results.md and the plots to {output}")


def _print(results: Sequence[Table]) -> None:
    for title, header, rows, notes in results:
        print(title, table(header, rows), *map(printable, notes), sep="\n", end="\n\n")
