"""`task_alloc check`."""

import argparse

from task_alloc.cli.terminal import printable
from task_alloc.explain.formatting import counted
from task_alloc.explain.warnings import find_warnings, unstarted_tasks
from task_alloc.files.ros_names import refuse_bad_names
from task_alloc.files.system_file import load_system


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the system file")
    parser.add_argument("--strict", action="store_true", help="exit with 1 if there is a warning")


def run(arguments: argparse.Namespace) -> int:
    system = load_system(arguments.file)
    refuse_bad_names(system)
    findings = sorted(
        [*unstarted_tasks(system), *find_warnings(system)], key=lambda each: each.line
    )
    for finding in findings:
        print(printable(finding.located(system.source)))
    warnings = [each for each in findings if not each.is_note]
    fleet = counted(len(system.processors), "processor")
    if not system.processors:
        fleet += ", so nothing was checked against a fleet"
    summary = f"no faults, {counted(len(warnings), 'warning')}"
    print(printable(f"{system.source}: {summary} ({counted(len(system.tasks), 'task')}, {fleet})"))
    return 1 if warnings and arguments.strict else 0
