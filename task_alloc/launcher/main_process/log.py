"""The launcher's log: to its console and to a bounded file, without ever waiting for either."""

import os
import re
import select
import threading
import time
from collections import deque
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from task_alloc.processes.output_tail import OutputLine, parse_line, plain_text
from task_alloc.processes.process_spec import ProcessSpec

# rcl would act on these. The main process does, and its ROS process logs to it alone.
NO_CONSOLE, NO_FILE = "--disable-stdout-logs", "--disable-external-lib-logs"
FILE_BYTES = 10 * 2**20
_QUEUE_BYTES = 2**20
_FLUSH_WITHIN = 0.3
_LEVELS = {"DEBUG": 10, "INFO": 20, "WARN": 30, "ERROR": 40, "FATAL": 50}
_COLOURS = {"DEBUG": 32, "WARN": 33, "ERROR": 31, "FATAL": 31}
_FORMAT = "[{severity}] [{time}] [{name}]: {message}"
_TOKEN = re.compile(
    r"\{(severity|name|message|time|time_as_nanoseconds|date_time_with_ms"
    r"|function_name|file_name|short_file_name|line_number)\}"
)


class Log:
    """It follows the environment variables by which ROS formats its console."""

    def __init__(self, folder: Path, flags: Collection[str]) -> None:
        descriptor = 1 if os.environ.get("RCUTILS_LOGGING_USE_STDOUT") == "1" else 2
        colours = os.environ.get("RCUTILS_COLORIZED_OUTPUT")
        self._colours = colours == "1" if colours else os.isatty(descriptor)
        self._format = _TOKEN.split(os.environ.get("RCUTILS_CONSOLE_OUTPUT_FORMAT") or _FORMAT)
        path = folder / f"launcher_{os.getpid()}_{time.time_ns() // 10**6}.log"
        self._console = None if NO_CONSOLE in flags else _Queue(_console_writer(descriptor))
        self._file = None if NO_FILE in flags else _Queue(RotatingFile(path).write)

    def task_line(self, spec: ProcessSpec, line: OutputLine) -> None:
        if _LEVELS[line.level] >= spec.log_level:
            self.say(line.level, line.with_origin, spec.logger)

    def ros_line(self, text: str) -> None:
        self._add(plain_text(text), parse_line(text).severity)

    def say(self, severity: str, message: str, name: str = "launcher") -> None:
        now = time.time_ns()
        values = {
            "severity": severity,
            "name": name,
            "message": message,
            "time": f"{now // 10**9}.{now % 10**9:09d}",
            "time_as_nanoseconds": str(now),
        }
        if "date_time_with_ms" in self._format:
            values["date_time_with_ms"] = f"{time.strftime('%F %T')}.{now // 10**6 % 1000:03d}"
        parts = (values.get(each, "") if at % 2 else each for at, each in enumerate(self._format))
        self._add("".join(parts), severity)

    def close(self) -> None:
        for each in filter(None, (self._console, self._file)):
            each.flush()

    def _add(self, text: str, severity: str | None) -> None:
        if self._file:
            self._file.add(text)
        if self._console:
            colour = self._colours and _COLOURS.get(severity or "")
            self._console.add(f"\x1b[{colour}m{text}\x1b[0m" if colour else text)


class _Queue:
    """Lines for a thread to write. If it falls behind, the oldest go."""

    def __init__(self, write: Callable[[bytes], object]) -> None:
        self._write = write
        self._lines: deque[bytes] = deque()
        self._size = self._dropped = 0
        self._writing = False
        self._changed = threading.Condition()
        threading.Thread(target=self._drain, daemon=True).start()

    def add(self, text: str) -> None:
        line = text.encode(errors="replace") + b"\n"
        with self._changed:
            self._lines.append(line)
            self._size += len(line)
            while self._size > _QUEUE_BYTES:
                self._size -= len(self._lines.popleft())
                self._dropped += 1
            self._changed.notify_all()

    def flush(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not (self._lines or self._writing), _FLUSH_WITHIN)

    def _drain(self) -> None:
        while True:
            with self._changed:
                self._writing = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._lines)
                if self._dropped:
                    note = f"[WARN] [launcher]: dropped {self._dropped} lines that nobody read\n"
                    self._lines.appendleft(note.encode())
                data, self._size, self._dropped = b"".join(self._lines), 0, 0
                self._lines.clear()
                self._writing = True
            with suppress(OSError):  # a closed terminal or a full disk is no reason to stop a robot
                self._write(data)


def _console_writer(descriptor: int) -> Callable[[bytes], None]:
    def write(data: bytes) -> None:
        while data:
            select.select([], [descriptor], [])
            with suppress(BlockingIOError):
                data = data[os.write(descriptor, data) :]

    return write


class RotatingFile:
    """A full file becomes NAME.1, in place of the last such."""

    def __init__(self, path: Path, most: int = FILE_BYTES) -> None:
        self._path = path
        self._most = most

    def write(self, data: bytes) -> None:
        with self._path.open("ab") as file:
            file.write(data)
            is_full = file.tell() >= self._most
        if is_full:
            self._path.replace(f"{self._path}.1")
