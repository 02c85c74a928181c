"""The lines of a task's output that are worth quoting when it fails."""

import re

_ROS_PREFIX = re.compile(r"\[(?P<severity>DEBUG|INFO|WARN|ERROR|FATAL)\](?: ?\[[^]]*\])*:? *")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_FAILURE = re.compile(r"error|exception|fatal|what\(\)|abort|\bfault", re.IGNORECASE)
_LINES, _WIDTH = 3, 200


class OutputTail:
    """One thread may add while another quotes."""

    def __init__(self) -> None:
        self._lines: tuple[str, ...] = ()
        self._errors: tuple[str, ...] = ()

    def add(self, line: str) -> None:
        line = _COLOUR.sub("", line).strip()
        prefix = _ROS_PREFIX.match(line)
        text = line[prefix.end() if prefix else 0 :][:_WIDTH]
        if not any(map(str.isalnum, text)):
            return
        self._lines = (*self._lines, text)[-_LINES:]
        is_error = prefix["severity"] in ("ERROR", "FATAL") if prefix else _FAILURE.search(line)
        if is_error:
            self._errors = (*(each for each in self._errors if each != text), text)[-_LINES:]

    def quoted(self, cause: str) -> str:
        """Return the cause with the last errors, or with the last lines if none looks like one."""
        lines, errors = self._lines, self._errors
        return ": ".join(filter(None, (cause, " | ".join(errors or lines))))
