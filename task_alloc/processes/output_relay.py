"""The keeper's side of a task's output: read it at once, and pass on what the launcher can take.

Like the keeper, this uses the standard library alone.
"""

import fcntl
import os
import select
import threading
import time
import tty
from collections import deque
from contextlib import suppress

DROPPED = b"\0"  # begins a line that holds the number of lines dropped since the last such
_LONGEST_LINE = 8192
_BACKLOG = 4000  # lines; beyond it the oldest go, as the last ones say why a task failed
_BATCH, _PAUSE = 100, 0.05  # at most 2,000 lines a second reach the launcher
_REPORT_EVERY = 20  # batches
_PIPE_BYTES = 256 * 1024
_GATHER, _LITTLE = 0.01, 1024  # after a small read, wait for more: a wake-up costs more than a line
_FLUSH_WITHIN = 0.25


class OutputRelay:
    """Give the task `stdout` and `stderr`, then call `start`."""

    def __init__(self) -> None:
        try:  # C buffers its standard output unless that is a terminal
            out, self.stdout = os.openpty()
            tty.setraw(self.stdout)
        except OSError:
            out, self.stdout = os.pipe()
        errors, self.stderr = os.pipe()
        with suppress(OSError):
            fcntl.fcntl(errors, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._unfinished = {out: b"", errors: b""}
        self._lines: deque[bytes] = deque(maxlen=_BACKLOG)
        self._dropped = 0
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._writer = threading.Thread(target=self._write, daemon=True)

    def start(self) -> None:
        os.close(self.stdout)
        os.close(self.stderr)
        self._reader.start()
        self._writer.start()

    def add(self, lines: list[bytes]) -> None:
        with self._changed:
            self._dropped += max(0, len(self._lines) + len(lines) - _BACKLOG)
            self._lines.extend(lines)
            self._changed.notify()

    def close(self) -> None:
        """Pass on the rest, unless the launcher is not listening."""
        self._reader.join(_FLUSH_WITHIN)
        self._closing.set()
        self.add([])
        self._writer.join(_FLUSH_WITHIN)

    def _read(self) -> None:
        while self._unfinished:
            ready = select.select(list(self._unfinished), [], [])[0]
            if 0 < max(map(self._take, ready)) < _LITTLE:
                time.sleep(_GATHER)

    def _take(self, source: int) -> int:
        data = b""
        with suppress(OSError):  # a terminal ends with an error
            data = os.read(source, _PIPE_BYTES)
        text = self._unfinished.pop(source) + data.replace(DROPPED, b"").replace(b"\r", b"\n")
        *lines, rest = text.split(b"\n")
        if not data or len(rest) > _LONGEST_LINE:
            lines, rest = [*lines, rest], b""
        if data:
            self._unfinished[source] = rest
        self.add([line[:_LONGEST_LINE] for line in lines if line])
        return len(data)

    def _write(self) -> None:
        unreported, closing = 0, False
        with suppress(OSError), open(1, "wb", closefd=False) as launcher:
            while not closing:
                with self._changed:
                    self._changed.wait_for(lambda: self._lines or self._closing.is_set())
                    closing = self._closing.is_set()
                    count = len(self._lines) if closing else min(_BATCH, len(self._lines))
                    batch = [self._lines.popleft() for _ in range(count)]
                    unreported += 1
                    if self._dropped and (unreported >= _REPORT_EVERY or not self._lines):
                        batch.insert(0, DROPPED + str(self._dropped).encode())
                        self._dropped = unreported = 0
                launcher.write(b"".join(line + b"\n" for line in batch))
                launcher.flush()
                self._closing.wait(_PAUSE)
