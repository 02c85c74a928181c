"""The `task_alloc` command: pick the subcommand, and turn errors into exit statuses."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from task_alloc.cli.terminal import tell
from task_alloc.files.version import version
from task_alloc.model.errors import InputError, TaskAllocError

# Each is a module here with `add_arguments(parser)` and `run(arguments) -> int`.
_COMMANDS = {
    "solve": "choose a variant and a processor for every task",
    "check": "list a system file's faults and likely mistakes",
    "explain": "say which limits bind, and what more capacity would buy",
    "status": "show the live fleet (needs ROS 2)",
    "reload": "make the live fleet read its system files again (needs ROS 2)",
    "learnt": "write the needs that the live fleet has measured into a new file (needs ROS 2)",
    "capture": "write a first system file for the stack that runs now (needs ROS 2)",
    "profile": "measure what each variant uses (needs ROS 2)",
    "benchmark": "compare the solvers",
    "examples": "list the shipped system files, or print one",
    "schema": "print the system file's JSON Schema",
}
# What a shell reports for a process that these signals end.
_INTERRUPTED = 130
_BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _run(sys.argv[1:] if argv is None else list(argv))
        sys.stdout.flush()
    except TaskAllocError as error:
        tell(str(error))
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        tell("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except OSError as error:  # such as a full disk
        tell(str(error))
        return 1
    return status


def _run(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="task_alloc",
        description="Choose a variant of each task, and a processor to run it on.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"task_alloc {version()}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        # An abbreviation that works today would break when a later release adds a flag.
        commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    if not argv or argv[0] not in _COMMANDS:
        parser.parse_args(argv or ["--help"])
        parser.error("the command must come first")
    module = import_module(f"{__package__}.{argv[0]}")  # the others are slow, or need ROS
    command = commands.choices[argv[0]]
    module.add_arguments(command)
    status: int = module.run(command.parse_intermixed_args(argv[1:]))
    return status
