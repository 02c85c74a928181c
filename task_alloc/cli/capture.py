"""`task_alloc capture`: write a first system file for the stack that runs on this machine."""

import argparse
from pathlib import Path

from task_alloc.cli.measuring import add_duration, check_arguments
from task_alloc.cli.terminal import tell
from task_alloc.explain.formatting import counted, listing
from task_alloc.ros.session import ros_context


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output", type=Path, required=True, metavar="FILE", help="the system file to create"
    )
    add_duration(parser, "how long to measure")
    parser.add_argument(
        "--robot",
        action="append",
        default=[],
        metavar="NAMESPACE",
        help="a namespace that is a robot, or / for none; may be repeated (default: a guess)",
    )


def run(arguments: argparse.Namespace) -> int:
    target = arguments.output
    with ros_context():
        from task_alloc.clients.capture.draft import Draft
        from task_alloc.clients.capture.survey import survey_stack
        from task_alloc.clients.capture.writing import copies_folder, write_draft

        check_arguments(arguments.duration, target, copies_folder(target))
        survey = survey_stack(arguments.duration, tell)
    draft = Draft(survey, arguments.robot, target.parent.resolve())
    write_draft(draft, target, arguments.duration)
    for note in draft.all_notes():
        tell(f"note: {note}")
    robots = f", with `per` for {listing(draft.robots)}" if draft.robots else ""
    contents = f"{counted(len(draft.tasks), 'task')} and {counted(len(draft.messages), 'message')}"
    tell(f"wrote {target}: {contents}{robots}")
    return 0
