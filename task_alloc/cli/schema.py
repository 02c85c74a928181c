"""`task_alloc schema`."""

import argparse

from task_alloc.files.shipped import shipped_directory
from task_alloc.files.text import read_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(arguments: argparse.Namespace) -> int:
    print(read_text(shipped_directory() / "system.schema.json"), end="")
    return 0
