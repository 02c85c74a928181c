"""A task's lines of output, and those that are worth quoting when it fails."""

import re
from typing import NamedTuple

# `ros2 launch` puts the name of the process first.
_ROS_PREFIX = re.compile(
    r"(?P<process>\[[^]]+-[0-9]+\] )?\[(?P<severity>DEBUG|INFO|WARN|ERROR|FATAL)(?:ING)?\]"
    r"(?: ?\[[0-9.]+\])?(?P<logger>(?: ?\[[^]]*\])*):? *"
)
_TERMINAL_CODE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_FAILURE = re.compile(r"error|exception|fatal|what\(\)|abort|\bfault", re.IGNORECASE)
_LINES, _WIDTH = 3, 200


class OutputLine(NamedTuple):
    text: str
    severity: str | None = None  # None unless ROS logged it
    origin: str = ""  # the process and the logger, in their brackets


def parse_line(line: str) -> OutputLine:
    line = _TERMINAL_CODE.sub("", line).rstrip()
    if not (found := _ROS_PREFIX.match(line)):
        return OutputLine(line)
    origin = (found["process"] or "") + found["logger"].lstrip()
    return OutputLine(line[found.end() :], found["severity"], origin.rstrip())


class OutputTail:
    """One thread may add while another quotes."""

    def __init__(self) -> None:
        self._lines: tuple[str, ...] = ()
        self._errors: tuple[str, ...] = ()

    def add(self, line: OutputLine) -> None:
        text = line.text.strip()[:_WIDTH]
        if not any(map(str.isalnum, text)):
            return
        self._lines = (*self._lines, text)[-_LINES:]
        if line.severity in ("ERROR", "FATAL") if line.severity else _FAILURE.search(text):
            self._errors = (*(each for each in self._errors if each != text), text)[-_LINES:]

    def quoted(self, cause: str) -> str:
        """Return the cause with the last errors, or with the last lines if none looks like one."""
        lines, errors = self._lines, self._errors
        return ": ".join(filter(None, (cause, " | ".join(errors or lines))))
