"""What the operating system says of a process: its program, its environment and its usage."""

import os
import re
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import psutil

from task_alloc.clients.capture.ros_arguments import parse_ros_arguments
from task_alloc.clients.capture.scheduling import scheduling_of
from task_alloc.files.packages import is_executable
from task_alloc.processes.tree import read_proc

_RCL = re.compile(rb"/librcl(-\w+)?\.so")
_PACKAGE_INDEX = "share/ament_index/resource_index/packages"
_SET_BY_SHELLS = ("_", "PWD", "OLDPWD", "SHLVL", "LC_CTYPE")


class LocalProcess:
    """Raises psutil.Error if the process has gone, or is another user's."""

    def __init__(self, handle: psutil.Process) -> None:
        self.handle = handle
        self.directory = Path(handle.cwd())
        self.environment: Mapping[str, str] = handle.environ()
        self.mapped_files = _mapped_files(handle.pid)
        self.scheduling = scheduling_of(handle.pid)
        words = handle.cmdline() or [handle.exe()]
        words = words[self._interpreter_words(words) :]
        found = shutil.which(words[0], path=self.environment.get("PATH"))
        path = self.path(words[0] if "/" in words[0] else found or words[0])
        # A program may overwrite its command line, to look better in `ps`.
        self.hides_arguments = not path.exists()
        self.program = Path(handle.exe()) if self.hides_arguments else path
        self.arguments = parse_ros_arguments([] if self.hides_arguments else words[1:])

    @property
    def title(self) -> str:
        return f"{self.command_name} (pid {self.handle.pid})"

    @property
    def command_name(self) -> str:
        """The program's name, or that of the script which it interprets."""
        is_python = self.program.name.startswith("python") and self.arguments.plain
        return Path(self.arguments.plain[0]).name if is_python else self.program.name

    def path(self, written: str) -> Path:
        """Links stay, as a workspace may install a package's files as links to its sources."""
        return Path(os.path.normpath(self.directory / written))

    def is_alive(self) -> bool:
        with suppress(psutil.Error):
            return bool(self.handle.is_running() and self.handle.status() != psutil.STATUS_ZOMBIE)
        return False

    def ancestors(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            return list(self.handle.parents())
        return []

    def own_variables(self) -> list[str]:
        """Return the names of those that neither its parent nor this program has alike."""
        inherited: Mapping[str, str] = {}
        with suppress(psutil.Error, IndexError):
            inherited = self.ancestors()[0].environ()
        return sorted(
            name
            for name, value in self.environment.items()
            if value not in (inherited.get(name), os.environ.get(name))
            and name not in _SET_BY_SHELLS
        )

    def family(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            return [self.handle, *self.handle.children(recursive=True)]
        return []

    def _interpreter_words(self, words: list[str]) -> int:
        """Return how many of the first words came from a script's `#!` line."""
        for count, word in enumerate(words[1:4], 1):
            with suppress(OSError, ValueError):
                if is_executable(script := self.path(word)):
                    with script.open("rb") as file:
                        line = os.fsdecode(file.readline(256))
                    if line.startswith("#!") and line[2:].split()[-count:] == words[:count]:
                        return count
        return 0


def _mapped_files(pid: int) -> set[str]:
    rows = (line.split(maxsplit=5) for line in read_proc(pid, "maps").splitlines())
    # A library that has been built again since is still the same plugin's.
    return {os.fsdecode(row[5]).removesuffix(" (deleted)") for row in rows if row[5:]}


def uses_ros(pid: int) -> bool:
    with suppress(OSError):
        return bool(_RCL.search(Path(f"/proc/{pid}/maps").read_bytes()))
    return False


def package_of(path: Path, folder: str) -> tuple[str, Path] | None:
    """Return the package that installed the file in `lib` or `share`, and the path below that."""
    for directory in path.parents:
        marker = directory.parent.parent / _PACKAGE_INDEX / directory.name
        if directory.parent.name == folder and os.access(marker, os.F_OK):
            return directory.name, path.relative_to(directory)
    return None


def program_names(handles: Iterable[psutil.Process]) -> list[str]:
    names = set()
    for handle in handles:
        with suppress(psutil.Error):
            names.add(handle.name())
    return sorted(names)
