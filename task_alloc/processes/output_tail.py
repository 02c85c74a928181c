"""A task's lines of output, and those that are worth quoting when it fails."""

import re
from typing import NamedTuple

# `ros2 launch` puts the name of the process first.
_ROS_PREFIX = re.compile(
    r"(?P<process>\[[^]]+-[0-9]+\] )?\[(?P<severity>DEBUG|INFO|WARN|ERROR|FATAL)(?:ING)?\]"
    r"(?: ?\[[0-9.]+\])?(?P<logger>(?: ?\[[^]]*\])*):? *"
)
# Control sequences, strings such as a window's title, other escapes, and lone control characters.
_TERMINAL_CODE = re.compile(
    r"(?:\x1b\[|\x9b)[0-?]*[ -/]*[@-~]|\x1b[]PX^_][^\x07\x1b]*(?:\x07|\x1b\\)|\x1b[ -/]*[0-~]"
    r"|[\x00-\x08\x0a-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]"
)
_FAILURE = re.compile(r"error|exception|fatal|what\(\)|abort|\bfault", re.IGNORECASE)
# Fast DDS says this of a port that a killed process has left, and then takes the next one.
_HARMLESS = "[RTPS_TRANSPORT_SHM Error] Failed init_port"
_LINES, _WIDTH = 3, 200


class OutputLine(NamedTuple):
    text: str
    severity: str | None = None  # None unless ROS logged it
    origin: str = ""  # the process and the logger, in their brackets

    @property
    def level(self) -> str:
        return self.severity or "INFO"

    @property
    def with_origin(self) -> str:
        return f"{self.origin} {self.text}" if self.origin else self.text

    def is_from(self, nodes: tuple[str, ...]) -> bool:
        """Whether one of their loggers wrote it, or a child of that."""
        logger = "/" + self.origin.strip("[]").replace(".", "/") + "/"
        return logger.startswith(tuple(f"{node}/" for node in nodes))


def plain_text(line: str) -> str:
    """Return it without all that a terminal would act on."""
    return line if line.isprintable() else _TERMINAL_CODE.sub("", line)


def parse_line(line: str) -> OutputLine:
    line = plain_text(line).rstrip()
    if not (found := _ROS_PREFIX.match(line)):
        return OutputLine(line)
    origin = (found["process"] or "") + found["logger"].lstrip()
    return OutputLine(line[found.end() :], found["severity"], origin.rstrip())


class OutputTail:
    def __init__(self) -> None:
        self.launch_lost_a_process = False  # `ros2 launch` exits with 0 all the same
        self.has_fatal_error = False
        self._lines: tuple[str, ...] = ()
        self._errors: tuple[str, ...] = ()

    def add(self, line: OutputLine) -> None:
        text = line.text.strip()[:_WIDTH]
        if _HARMLESS in text or not any(map(str.isalnum, text)):
            return
        self._lines = (*self._lines, text)[-_LINES:]
        self.has_fatal_error |= line.severity == "FATAL"
        if line.severity == "ERROR" and text.startswith("process has died"):
            self.launch_lost_a_process = True
        if line.severity in ("ERROR", "FATAL") if line.severity else _FAILURE.search(text):
            self._errors = (*(each for each in self._errors if each != text), text)[-_LINES:]

    def quoted(self, cause: str) -> str:
        """Return the cause with the last errors, or with the last lines if none looks like one."""
        lines, errors = self._lines, self._errors
        return ": ".join(filter(None, (cause, " | ".join(errors or lines))))
