"""What `capture` and `profile` share. They check before they measure, which can take minutes."""

import argparse
import os
from pathlib import Path

from task_alloc.model.errors import InputError
from task_alloc.model.limits import MAX_TIME_LIMIT


def add_duration(parser: argparse.ArgumentParser, meaning: str) -> None:
    text = f"{meaning} (default: %(default)s)"
    parser.add_argument("--duration", type=float, default=5.0, metavar="SECONDS", help=text)


def check_arguments(duration: float, *outputs: Path) -> None:
    for path in outputs:
        if os.path.lexists(path):
            raise InputError(f"{path}: exists already, and is never overwritten; change --output")
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"{path}: cannot write in {path.parent}")
    if not 0 < duration <= MAX_TIME_LIMIT:
        raise InputError(f"--duration {duration}: must be from 0 to {MAX_TIME_LIMIT:g}")
