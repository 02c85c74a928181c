"""Find the parameters that a launch file would drop, because it declares no such argument."""

import os
import re

from task_alloc.files.resolver import Resolver
from task_alloc.launcher.invocation import launch_command
from task_alloc.model.start import LaunchStart
from task_alloc.processes.child import Child
from task_alloc.processes.keeper import boot_clock
from task_alloc.processes.output_tail import OutputLine

_LISTED = re.compile(r"\s+'(.+)'\*?:")
_LIST_WITHIN = 60.0


class LaunchArgumentCheck:
    """Asks `ros2 launch` for the file's arguments, while the task starts."""

    def __init__(self, resolver: Resolver, start: LaunchStart) -> None:
        self._file = start.file
        self._undeclared = dict.fromkeys(resolver.variant.parameters)
        command = launch_command(resolver, start, "--show-args")
        self._child = Child(command, env=os.environ, log=self._read)
        self._child.kill_at(boot_clock() + _LIST_WITHIN)

    def warning(self) -> str:
        if self._child.alive() or self._child.status != 0 or not self._undeclared:
            return ""
        return f"{self._file} declares no argument {', '.join(map(repr, self._undeclared))}"

    def close(self) -> None:
        self._child.kill_at(0.0)

    def _read(self, line: OutputLine) -> None:
        if listed := _LISTED.fullmatch(line.text):
            self._undeclared.pop(listed[1], None)
