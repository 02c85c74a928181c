"""`task_alloc examples`."""

import argparse

from task_alloc.files.shipped import shipped_directory
from task_alloc.files.text import read_text
from task_alloc.model.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", nargs="?", metavar="NAME", help="the example to print, such as case_study"
    )


def run(arguments: argparse.Namespace) -> int:
    paths = {path.stem: path for path in sorted(shipped_directory().glob("*.yaml"))}
    if arguments.name is None:
        print(*paths.values(), sep="\n")
    elif path := paths.get(arguments.name.removesuffix(".yaml")):
        print(read_text(path), end="")
    else:
        raise InputError(f"unknown example {arguments.name!r}, not one of {', '.join(paths)}")
    return 0
