"""The keeper's side of a task's output: read it at once, and pass on what the launcher can take."""

import fcntl
import json
import os
import tty
from collections import deque
from contextlib import suppress

from task_alloc.processes.stream import Stream

NEWS = b"\0"  # begins a line that is the keeper's own, in JSON
LONGEST_LINE = 8192
_BACKLOG = 4000  # lines; beyond it the oldest go, as the last ones say why a task failed
_BATCH, _PAUSE = 100, 0.05  # at most 2,000 lines a second reach the launcher
_REPORT_EVERY = 20  # batches
_PIPE_BYTES, _CHUNK = 256 * 1024, 32 * 1024
_GATHER, _LITTLE = 0.01, 1024  # after a small read, wait for more: a wake-up costs more than a line
_FOREVER = float("inf")


class OutputRelay:
    """Give the task `stdout` and `stderr`. With a `capture_limit`, `stdout` is kept whole."""

    def __init__(self, launcher: Stream, capture_limit: int) -> None:
        self.captured = bytearray()
        self._out, self.stdout = os.pipe() if capture_limit else _terminal()
        errors, self.stderr = os.pipe()
        with suppress(OSError):
            fcntl.fcntl(errors, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._unfinished = {self._out: b"", errors: b""}
        for source in self._unfinished:
            os.set_blocking(source, False)
        self._launcher = launcher
        self._capture_limit = capture_limit
        self._lines: deque[bytes] = deque(maxlen=_BACKLOG)
        self._dropped = self._unreported = 0
        self._read_at = self._send_at = 0.0

    @property
    def overflows(self) -> bool:
        return len(self.captured) > self._capture_limit

    def sources(self, now: float) -> list[int]:
        return list(self._unfinished) if now >= self._read_at else []

    def due_at(self, now: float) -> float:
        send_at = self._send_at if self._lines and not self._launcher.unsent else _FOREVER
        return min(send_at, self._read_at if now < self._read_at else _FOREVER)

    def step(self, ready: list[int], now: float) -> None:
        if 0 < sum(self._take(each) for each in self._unfinished if each in ready) < _LITTLE:
            self._read_at = now + _GATHER
        if self._lines and now >= self._send_at and not self._launcher.unsent:
            self._send_at = now + _PAUSE
            self._send(min(_BATCH, len(self._lines)))

    def add(self, lines: list[bytes]) -> None:
        self._dropped += max(0, len(self._lines) + len(lines) - _BACKLOG)
        self._lines.extend(lines)

    def tell(self, **news: object) -> None:
        self._launcher.send(NEWS + json.dumps(news).encode() + b"\n")

    def flush(self) -> None:
        """Pass on all that has been printed, which may say why a program has ended."""
        for source in self._unfinished:
            for _ in range(2 * _PIPE_BYTES // _CHUNK):  # something may still be printing
                if not self._take(source):
                    break
            self.add([self._unfinished[source]] if self._unfinished[source] else [])
            self._unfinished[source] = b""
        self._send(len(self._lines))

    def _take(self, source: int) -> int:
        data = b""
        with suppress(OSError):
            data = os.read(source, _CHUNK)
        if source == self._out and self._capture_limit:
            self.captured += b"" if self.overflows else data
            return len(data)
        text = self._unfinished[source] + data.replace(NEWS, b"").replace(b"\r", b"\n")
        *lines, rest = text.split(b"\n")
        if len(rest) > LONGEST_LINE:
            lines, rest = [*lines, rest], b""
        self._unfinished[source] = rest
        self.add([line[:LONGEST_LINE] for line in lines if line])
        return len(data)

    def _send(self, count: int) -> None:
        batch = b"".join(self._lines.popleft() + b"\n" for _ in range(count))
        self._unreported += 1
        if self._dropped and (self._unreported >= _REPORT_EVERY or not self._lines):
            self.tell(dropped=self._dropped)
            self._dropped = self._unreported = 0
        self._launcher.send(batch)


def _terminal() -> tuple[int, int]:
    """C buffers its standard output unless that is a terminal."""
    try:
        ours, theirs = os.openpty()
    except OSError:
        return os.pipe()
    tty.setraw(theirs)
    return ours, theirs
