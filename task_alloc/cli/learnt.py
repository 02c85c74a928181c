"""`task_alloc learnt`: write the needs that a live fleet has measured into a new system file."""

import argparse
from pathlib import Path

from task_alloc.cli.live import add_namespace, listen, observed_fleet
from task_alloc.cli.terminal import printable, tell
from task_alloc.files.revise import Figures, write_revised
from task_alloc.files.system_file import load_system
from task_alloc.model.errors import TaskAllocError
from task_alloc.model.system import CPU


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="the system file that the fleet runs")
    parser.add_argument(
        "--output", type=Path, help="the file to create; default: FILE with .learnt"
    )
    add_namespace(parser)


def run(arguments: argparse.Namespace) -> int:
    source: Path = arguments.file
    load_system(source)
    with observed_fleet(arguments) as observer:
        listen(observer)
        if not observer.details.version:
            raise TaskAllocError("no allocator can be heard")
        learnt = observer.details.learnt
    if not learnt:
        raise TaskAllocError(
            "nothing has been learnt: no launcher with `adapt` saw a variant far from its needs"
        )
    target = arguments.output or source.with_suffix(f".learnt{source.suffix}")
    figures = {(each.task, each.variant): Figures({CPU: each.cpu}) for each in learnt}
    for note in write_revised(source, target, figures):
        tell(note)
    for each in learnt:
        print(printable(f"{each.task} ({each.variant}): cpu {each.cpu:g}"))
    print(printable(f"Wrote {target}"))
    return 0
