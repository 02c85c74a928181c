"""The process between a launcher and one task. It exits only when every descendant has.

It adopts orphans, so that no daemon slips away, and it ends them all if the launcher dies or lets
a deadline pass. It runs as a script, with the standard library alone, to start fast and stay small.

Standard input is a socket of JSON lines. In: what to start, then deadlines on `boot_clock`,
`{"kill_at": t}` or `{"stop_by": t}`. Out: `{"pid": n}`, then `{"ended": "why", "status": n}`.
Standard output has the task's lines.
"""

import ctypes
import importlib
import json
import os
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from task_alloc.processes.output_relay import OutputRelay

_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36
# How long tasks get when their launcher has died, and leftovers when their task has.
_LAST_GRACE = 0.3
_LONGEST_WAIT = 0.25  # select() does not count a suspend
_FOREVER = float("inf")
_prctl = ctypes.CDLL(None).prctl


def boot_clock() -> float:
    """A launcher's time. The monotonic clock would stop in suspend, and so lengthen a lease."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def die_with_parent() -> None:
    _prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)


def _tell(**news: object) -> None:
    with suppress(OSError):
        os.write(0, json.dumps(news).encode() + b"\n")


def _descendants() -> list[int]:
    children: dict[int, list[int]] = {}
    for entry in Path("/proc").iterdir():
        if entry.name.isdigit():
            with suppress(OSError, IndexError):
                parent = (entry / "stat").read_bytes().rpartition(b")")[2].split()[1]
                children.setdefault(int(parent), []).append(int(entry.name))
    found = children.pop(os.getpid(), [])
    for pid in found:
        found += children.pop(pid, [])
    return found


def _signal_all(number: int) -> None:
    for pid in _descendants():
        with suppress(OSError):
            os.kill(pid, number)


class _Keeper:
    def __init__(self, output: "OutputRelay") -> None:
        self._output = output
        self._unread = b""
        self._listening = True
        self._term_at = self._stop_by = self._kill_at = _FOREVER
        self._abandoned = False
        self._signals, wakeup = os.pipe()
        os.set_blocking(wakeup, False)
        signal.set_wakeup_fd(wakeup)
        # With handlers here, the task gets default ones even if the launcher ignores these.
        for number in (signal.SIGCHLD, signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: None)
        _prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)

    def run(self) -> None:
        while b"\n" not in self._unread and self._listening:
            self._read()
        line, complete, self._unread = self._unread.partition(b"\n")
        if not complete:
            return
        order = json.loads(line)
        try:
            self._child = subprocess.Popen(
                order["arguments"],
                env=order["env"],
                cwd=order["directory"],
                stdin=subprocess.DEVNULL,
                stdout=order["stdout"] or self._output.stdout,
                stderr=self._output.stderr,
                start_new_session=True,
                preexec_fn=die_with_parent,
            )
        except (OSError, ValueError) as error:
            _tell(ended=f"could not start: {error}")
        else:
            self._forwards_signals = order["forwards_signals"]
            _tell(pid=self._child.pid)
            self._output.start()
            self._watch()
            self._output.close()
        if order["scratch"]:
            Path(order["scratch"]).unlink(missing_ok=True)

    def _read(self) -> None:
        data = b""
        with suppress(OSError):
            data = os.read(0, 65536)
        self._unread += data
        self._listening = bool(data)

    def _watch(self) -> None:
        killed = False
        while self._reap():
            *lines, self._unread = self._unread.split(b"\n")
            for deadlines in map(json.loads, lines):
                self._kill_at = deadlines.get("kill_at", self._kill_at)
                if "stop_by" in deadlines:
                    self._stop(deadlines["stop_by"])
            now = boot_clock()
            if self._abandoned or not self._listening:
                self._stop(now + _LAST_GRACE)
            wake_at = min(self._stop_by, self._kill_at)
            if now >= wake_at:
                _signal_all(signal.SIGKILL)  # again and again: they may be forking
                if not killed:
                    self._say("still running at its deadline: sent SIGKILL")
                killed, wake_at = True, now + 0.01
            elif now >= self._term_at:
                self._term_at = _FOREVER
                _signal_all(signal.SIGTERM)
                self._say("still running after SIGINT: sent SIGTERM")
            wake_at = min(wake_at, _FOREVER if killed else self._term_at)
            self._wait(None if wake_at == _FOREVER else min(wake_at - now, _LONGEST_WAIT))

    def _wait(self, timeout: float | None) -> None:
        sources = [self._signals, *([0] if self._listening else [])]
        ready = select.select(sources, [], [], timeout)[0]
        if 0 in ready:
            self._read()
        if self._signals in ready:
            self._abandoned |= any(each != signal.SIGCHLD for each in os.read(self._signals, 4096))

    def _stop(self, deadline: float) -> None:
        if deadline >= self._stop_by:
            return
        if self._stop_by == _FOREVER and self._child.returncode is None:
            # Like Ctrl-C, it goes to the whole group, unless the child passes it on itself.
            with suppress(OSError):
                (os.kill if self._forwards_signals else os.killpg)(self._child.pid, signal.SIGINT)
        self._stop_by = deadline
        self._term_at = min(self._term_at, deadline - (deadline - boot_clock()) / 3)

    def _reap(self) -> bool:
        """Return whether any descendant is left."""
        ended = False
        try:
            while (waited := os.waitpid(-1, os.WNOHANG))[0]:
                if waited[0] == self._child.pid:
                    code = self._child.returncode = os.waitstatus_to_exitcode(waited[1])
                    cause = f"exited with status {code}" if code >= 0 else f"died of signal {-code}"
                    _tell(ended=cause, status=code)
                    ended = True
        except ChildProcessError:
            return False
        if ended and self._stop_by == _FOREVER:
            _signal_all(signal.SIGINT)
            self._stop(boot_clock() + _LAST_GRACE)
        return True

    def _say(self, text: str) -> None:
        self._output.add([text.encode()])


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parent))  # importing the package would cost its start-up
    _Keeper(importlib.import_module("output_relay").OutputRelay()).run()
    os._exit(0)  # a thread may still be waiting for the launcher to read
