"""Find the program that a task names, as a launcher will."""

import os
import shutil
from pathlib import Path

from task_alloc.model.errors import InputError


def is_executable(path: Path) -> bool:
    return os.access(path, os.X_OK) and path.is_file()


def find_executable(name: str, directory: Path) -> str:
    """A bare name is looked for on PATH, and a path starts at the directory. Raises InputError."""
    if "/" not in name:
        if found := shutil.which(name):
            return found
        raise InputError(f"the executable {name!r} is not on PATH")
    if is_executable(path := (directory / name).absolute()):
        return str(path)
    raise InputError(f"{path} is {'not executable' if os.access(path, os.F_OK) else 'missing'}")
