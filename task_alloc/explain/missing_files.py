"""Files beside the system file that a launcher would fail to find or to run."""

import os
from collections.abc import Iterator
from pathlib import Path

from task_alloc.files.packages import find_executable
from task_alloc.model.errors import InputError
from task_alloc.model.start import CommandStart, LaunchStart, NodeStart, Start


def start_faults(start: Start, directory: Path) -> Iterator[str]:
    """Packages, absolute paths and substitutions are left alone: they differ between machines."""
    program, files = None, []
    if isinstance(start, CommandStart):
        program = start.arguments[0]
    elif isinstance(start, NodeStart):
        program, files = None if start.package else start.executable, list(start.params_files)
    elif isinstance(start, LaunchStart) and start.package is None:
        files = [start.file]
    for name in filter(_is_local, files):
        if not os.path.isfile(directory / name):  # noqa: PTH113 (never raises)
            yield f"there is no file {name!r} beside the system file"
    if program is None or not _is_local(program):
        return
    try:
        find_executable(program, directory)
    except InputError:
        exists = os.path.isfile(directory / program)  # noqa: PTH113
        if "/" in program and exists:
            yield f"{program!r} is not executable"
        elif "/" in program:
            yield f"there is no program {program!r} beside the system file"
        elif exists:
            yield f"{program!r} is looked for on PATH; write './{program}' for the file here"
        elif " " in program:
            yield f"{program!r} is taken as one program's name; list each argument by itself"


def _is_local(path: str) -> bool:
    return not path.startswith("/") and "$(" not in path
