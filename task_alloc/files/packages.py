"""Find the programs and ROS packages that a task names, as a launcher will."""

import os
import shutil
from pathlib import Path

from task_alloc.model.errors import InputError, NotHereError


def is_executable(path: Path) -> bool:
    return os.access(path, os.X_OK) and path.is_file()


def find_executable(name: str, directory: Path, search: str | None = None) -> str:
    """A bare name is looked for on PATH, and a path starts at the directory. Raises InputError.

    `search` is a task's own PATH, in place of this process's.
    """
    if "/" not in name:
        if found := shutil.which(name, path=search):
            return str(Path(found).absolute())
        where = "PATH" if search is None else f"the PATH that `env` sets ({search})"
        raise NotHereError(f"the executable {name!r} is not on {where}")
    if is_executable(path := (directory / name).absolute()):
        return str(path)
    raise InputError(f"{path} is {'not executable' if os.access(path, os.F_OK) else 'missing'}")


def package_prefix(package: str) -> Path:
    try:
        from ament_index_python.packages import get_package_prefix

        return Path(get_package_prefix(package))
    except (ImportError, KeyError, OSError, ValueError) as error:
        raise NotHereError(f"the ROS package {package!r} is not in a sourced workspace") from error


def package_executable(package: str, executable: str) -> str:
    directory = package_prefix(package) / "lib" / package
    if is_executable(directory / executable):  # nearly always, and a search is slow
        return str(directory / executable)
    for path in sorted(directory.rglob("*")):
        if path.name == Path(executable).name and is_executable(path):
            return str(path)
    raise NotHereError(f"the package {package!r} has no executable {executable!r} in {directory}")
