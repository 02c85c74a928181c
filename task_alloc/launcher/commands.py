"""Run the `$(command ...)` substitutions of a start, without making the launcher wait."""

import os
import threading
from collections.abc import Callable
from pathlib import Path

from task_alloc.files.expansion import Command
from task_alloc.files.packages import find_executable
from task_alloc.model.errors import InputError
from task_alloc.model.limits import MAX_COMMAND_SECONDS, MAX_FILE_BYTES
from task_alloc.processes.child import Child
from task_alloc.processes.keeper import boot_clock
from task_alloc.processes.output_tail import OutputLine


class CommandRun:
    """It runs in the system file's folder, behind a keeper that holds it to its time."""

    def __init__(
        self,
        command: Command,
        directory: Path,
        *,
        log: Callable[[OutputLine], object],
        on_exit: Callable[[], object] = lambda: None,
        seconds: float = MAX_COMMAND_SECONDS,
    ) -> None:
        self.command = command
        self._log = log
        self._seconds = seconds
        self._deadline = boot_clock() + seconds
        self._output = b""
        self._errors: list[str] = []
        arguments = (find_executable(command.arguments[0], directory), *command.arguments[1:])
        ours, theirs = os.pipe()
        self._reader = threading.Thread(target=self._read, args=(ours,), daemon=True)
        self._reader.start()
        try:
            self._child = Child(
                arguments,
                env=os.environ,
                log=self._hear,
                on_exit=on_exit,
                directory=directory,
                stdout=theirs,
            )
        finally:
            os.close(theirs)
        self._child.kill_at(self._deadline)

    def output(self) -> str | None:
        """Return None while it runs. Raises InputError if it has failed."""
        if len(self._output) > MAX_FILE_BYTES:
            raise InputError(f"{self.command} printed more than {MAX_FILE_BYTES // 2**20} MiB")
        if self._child.alive():
            return None
        if self._child.status != 0 and boot_clock() >= self._deadline:
            raise InputError(f"{self.command} did not end within {self._seconds:g} s")
        if self._child.status != 0:
            raise InputError(f"{self.command} {self._child.exit_reason}")
        if self._errors and self.command.on_stderr == "fail":
            raise InputError(self._child.tail.quoted(f"{self.command} wrote to standard error"))
        if self._reader.is_alive():
            return None
        captured = "".join(self._errors) if self.command.on_stderr == "capture" else ""
        return self._output.decode(errors="replace").replace("\0", "") + captured

    def close(self) -> None:
        self._child.kill_at(0.0)

    def _read(self, descriptor: int) -> None:
        with os.fdopen(descriptor, "rb") as pipe:
            self._output = pipe.read(MAX_FILE_BYTES + 1)

    def _hear(self, line: OutputLine) -> None:
        self._errors.append(line.text + "\n")
        if self.command.on_stderr == "warn":
            self._log(OutputLine(line.text, "WARN", f"[{self.command.arguments[0]}]"))
