"""The arguments and the text that `solve` and `explain` share."""

import argparse
from itertools import islice

from task_alloc.cli.terminal import printable, tell
from task_alloc.explain.formatting import listing
from task_alloc.explain.warnings import unmatched_selectors
from task_alloc.files.answer_file import load_assignments
from task_alloc.model.expand import expand
from task_alloc.model.result import Result
from task_alloc.model.system import System
from task_alloc.solving import DEFAULT_RESTART_COST, DEFAULT_SOLVER, DEFAULT_TIME_LIMIT, Options

_MOST_WARNINGS = 10  # `check` lists them all


def add_solving_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the system file")
    parser.add_argument(
        "--solver",
        default=DEFAULT_SOLVER,
        metavar="NAME",
        help="cp, minizinc, minizinc:BACKEND, greedy or local (default: %(default)s)",
    )
    parser.add_argument(
        "--time-limit",
        type=float,
        default=DEFAULT_TIME_LIMIT,
        metavar="SECONDS",
        help="how long a solve may take (default: %(default)g)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="the random seed (default: %(default)s)"
    )
    parser.add_argument(
        "--from",
        dest="running",
        metavar="ANSWER.json",
        help="what runs now, as `solve --json` printed it",
    )
    parser.add_argument(
        "--restart-cost",
        type=float,
        default=DEFAULT_RESTART_COST,
        metavar="QOS",
        help="the QoS that it costs to change one running task (default: %(default)g)",
    )
    parser.add_argument(
        "--partial",
        action="store_true",
        help="if not everything fits, place the most tasks, higher priority first",
    )


def solving_options(arguments: argparse.Namespace, system: System) -> Options:
    # A misspelt tag would otherwise drop a task or a link without a word.
    for warning in islice(unmatched_selectors(system), _MOST_WARNINGS):
        tell(warning.located(system.source))
    running = () if arguments.running is None else load_assignments(arguments.running)
    if running and (gone := len(running) - len(expand(system, running=running).running)):
        tell(f"{arguments.running}: ignoring {gone} of its tasks, which {system.source} lacks")
    return Options(
        solver=arguments.solver,
        time_limit=arguments.time_limit,
        seed=arguments.seed,
        running=running,
        restart_cost=arguments.restart_cost,
        partial=arguments.partial,
    )


def outcome_text(result: Result) -> str:
    lines = [result.summary()]
    if result.found and result.unplaced:
        lines.append(f"unplaced: {listing(result.unplaced, most=20)}")
    return printable("\n".join([*lines, *result.explanation]))
