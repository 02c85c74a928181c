"""`task_alloc capture`: write a first system file for the stack that runs on this machine."""

import argparse
import os
from pathlib import Path

from task_alloc.cli.terminal import tell
from task_alloc.explain.formatting import counted, listing
from task_alloc.model.errors import InputError
from task_alloc.model.limits import MAX_TIME_LIMIT
from task_alloc.ros.session import ros_context


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output", type=Path, required=True, metavar="FILE", help="the system file to create"
    )
    parser.add_argument(
        "--duration",
        type=float,
        default=5.0,
        metavar="SECONDS",
        help="how long to measure (default: %(default)s)",
    )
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

        _check_new(target)
        _check_new(copies_folder(target))
        if not 0 < arguments.duration <= MAX_TIME_LIMIT:
            raise InputError(
                f"--duration {arguments.duration}: must be from 0 to {MAX_TIME_LIMIT:g}"
            )
        survey = survey_stack(arguments.duration, tell)
    draft = Draft(survey, arguments.robot, target.parent.resolve())
    write_draft(draft, target, arguments.duration)
    notes = [*draft.notes, *(f"{t.name}: {note}" for t in draft.tasks for note in t.notes)]
    for note in dict.fromkeys(notes):
        tell(f"note: {note}")
    robots = f", with `per` for {listing(draft.robots)}" if draft.robots else ""
    contents = f"{counted(len(draft.tasks), 'task')} and {counted(len(draft.messages), 'message')}"
    tell(f"wrote {target}: {contents}{robots}")
    return 0


def _check_new(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: exists already, and is never overwritten; change --output")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: cannot write in {path.parent}")
