"""`task_alloc solve`."""

import argparse
import json
from dataclasses import replace
from pathlib import Path

from task_alloc.cli.options import add_solving_arguments, outcome_text, solving_options
from task_alloc.cli.progress import WatchedSolve
from task_alloc.cli.terminal import table
from task_alloc.explain.restart_costs import forgone_variants
from task_alloc.explain.slack import placement_of
from task_alloc.files.system_file import load_system
from task_alloc.files.text import cause
from task_alloc.model.amounts import to_number
from task_alloc.model.errors import InputError
from task_alloc.model.result import Result
from task_alloc.model.system import CPU, System


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_solving_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument(
        "--report", type=Path, metavar="OUT.html", help="also write the answer as a web page"
    )


def run(arguments: argparse.Namespace) -> int:
    system = load_system(arguments.file)
    options = solving_options(arguments, system)
    if arguments.report:
        _check_report_path(arguments.report, [arguments.file, arguments.running])
    result = WatchedSolve(system, options).run()
    forgone = forgone_variants(system, result, options.running)
    result = replace(result, explanation=(*result.explanation, *forgone))
    try:
        print(json.dumps(result.to_dict()) if arguments.json else _text(system, result))
    finally:  # a closed pipe must not cost the report
        if arguments.report:
            _write_report(arguments.report, system, result)
    return 0 if result.found else 1


def _text(system: System, result: Result) -> str:
    rows = []
    problem, placement = placement_of(system, result)
    placed = ((each, at) for each, at in zip(problem.instances, placement, strict=True) if at)
    for each, (instance, (chosen, _)) in zip(result.assignments, placed, strict=True):
        task, variant = instance.task, instance.task.variants[chosen]
        best = max(other.qos for other in task.variants)
        amounts = (variant.qos, best, variant.needs.get(CPU, 0))
        rows.append((each.task, each.variant, each.processor, *map(to_number, amounts)))
    lines = (
        [table(("task", "variant", "processor", "qos", "best", "cpu"), rows), ""] if rows else []
    )
    return "\n".join([*lines, outcome_text(result)])


def _check_report_path(path: Path, inputs: list[str | None]) -> None:
    """Refuse before a long solve, not after it."""
    try:
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"{path}: cannot write the report: not a file in an existing folder")
        if path.exists() and any(each and path.samefile(each) for each in inputs):
            raise InputError(f"{path}: the report would overwrite an input")
    except OSError as error:
        raise _unwritable(path, error) from error


def _write_report(path: Path, system: System, result: Result) -> None:
    from task_alloc.report.page import render

    try:
        path.write_text(render(system, result), encoding="utf-8", errors="replace")
    except OSError as error:
        raise _unwritable(path, error) from error


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot write the report: {cause(error)}")
