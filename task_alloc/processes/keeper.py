"""The process between a launcher and one task. It exits only when every descendant has.

It adopts orphans, so that no daemon slips away, and it ends them all if the launcher dies or lets
a deadline pass. It imports the standard library alone and has no thread, so that it stays small.

It reads JSON lines from the launcher: the fields of a ProcessSpec, and then deadlines on
`boot_clock`, `{"kill_at": t}` or `{"stop_by": t}`. It answers with the task's lines, and with news
that holds fields of a ProcessStatus.
"""

import ctypes
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import time
from contextlib import suppress
from typing import Any

from task_alloc.processes.output_relay import OutputRelay
from task_alloc.processes.stream import Stream
from task_alloc.processes.tree import descendants, described

CLEANUP_WITHIN = 10.0
_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36
# How long tasks get when their launcher has died, and leftovers when their task has.
_LAST_GRACE = 0.3
_LONGEST_WAIT = 0.25  # select() does not count a suspend
_NAMED = 3
_FOREVER = float("inf")
_prctl = ctypes.CDLL(None).prctl


def boot_clock() -> float:
    """A launcher's time. The monotonic clock would stop in suspend, and so lengthen a lease."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def die_with_parent() -> None:
    _prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)


def keep(connection: socket.socket) -> None:
    launcher = Stream(connection)
    while b"\n" not in launcher.received and not launcher.ended:
        select.select([launcher], [], [])
        launcher.receive()
    line, complete, launcher.received = launcher.received.partition(b"\n")
    if complete:
        _Keeper(launcher, json.loads(line)).run()
    while launcher.unsent:
        select.select([], [launcher], [])
        launcher.send()


class _Keeper:
    def __init__(self, launcher: Stream, spec: dict[str, Any]) -> None:
        self._launcher = launcher
        self._spec = spec
        self._output = OutputRelay(launcher, spec["capture_limit"])
        self._cleaning_up = False
        self._term_at = self._stop_by = _FOREVER
        self._kill_at: float = spec["kill_at"]
        self._killed_at: float | None = None
        self._unkillable = ""
        self._signals, wakeup = os.pipe()
        os.set_blocking(wakeup, False)
        signal.set_wakeup_fd(wakeup)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        _prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)

    def run(self) -> None:
        spec, output = self._spec, self._output
        if boot_clock() >= self._kill_at:
            output.tell(ended="was not started before its deadline")
        elif spec["arguments"]:
            self._run_program(spec["arguments"])
        if spec["cleanup"]:
            self._cleaning_up, self._killed_at = True, None
            self._term_at = self._stop_by = _FOREVER
            self._kill_at = boot_clock() + CLEANUP_WITHIN
            self._run_program(spec["cleanup"])
        if spec["scratch"]:
            shutil.rmtree(spec["scratch"], ignore_errors=True)
        output.flush()
        captured = "" if output.overflows else output.captured.decode(errors="replace")
        output.tell(alive=False, output=captured, overflowed=output.overflows)

    def _run_program(self, arguments: list[str]) -> None:
        is_task = not (self._cleaning_up or self._spec["capture_limit"])
        try:
            self._child = subprocess.Popen(
                arguments,
                env=self._spec["env"],
                cwd=self._spec["directory"],
                # As under launch, a task that reads its input waits for ever.
                stdin=subprocess.PIPE if is_task else subprocess.DEVNULL,
                stdout=self._output.stdout,
                stderr=self._output.stderr,
                start_new_session=True,
                preexec_fn=die_with_parent,
            )
        except (OSError, ValueError) as error:
            self._tell_end(f"could not start: {error}", None)
            return
        if not self._cleaning_up:
            self._output.tell(keeper_pid=os.getpid(), pid=self._child.pid)
        while self._reap() or self._awaits_cleanup():
            self._wait(self._hold_to_deadlines(boot_clock()))
            if self._unkillable and (self._launcher.ended or self._cleaning_up):
                break

    def _awaits_cleanup(self) -> bool:
        """What a `once` task has set up lasts until the task is stopped."""
        is_due = self._stop_by != _FOREVER or self._killed_at is not None
        return bool(self._spec["cleanup"]) and self._is_done() and not is_due

    def _is_done(self) -> bool:
        return self._spec["once"] and self._child.returncode == 0 and not self._cleaning_up

    def _hold_to_deadlines(self, now: float) -> float:
        """Return when the next one is."""
        if self._output.overflows:
            self._kill_at = now
        if now >= min(self._stop_by, self._kill_at) or self._killed_at is not None:
            return now + self._kill(now)
        if now >= self._term_at:
            self._term_at = _FOREVER
            # `ros2 launch` would exit at once, and so break its nodes' output.
            spared = self._child.pid if self._spec["forwards_signals"] else None
            self._signal_all(signal.SIGTERM, spared)
            self._say("still running after SIGINT: sent SIGTERM")
        return min(self._stop_by, self._kill_at, self._term_at)

    def _kill(self, now: float) -> float:
        """Return how soon to do it again, as they may be forking."""
        refused = self._signal_all(signal.SIGKILL)
        if self._killed_at is None:
            self._killed_at = now
            if not refused:
                self._say("still running at its deadline: sent SIGKILL")
        if refused and not self._unkillable:
            self._unkillable = _listed(refused)
            self._output.tell(unkillable=self._unkillable)
            self._say(f"the launcher's user may not signal {self._unkillable}", "ERROR")
        return 0.01 if now - self._killed_at < _LONGEST_WAIT and not refused else _LONGEST_WAIT

    def _wait(self, until: float) -> None:
        launcher, now = self._launcher, boot_clock()
        until = min(until, self._output.due_at(now))
        listening = [] if launcher.ended else [launcher.fileno()]
        ready = select.select(
            [self._signals, *self._output.sources(now), *listening],
            [launcher] if launcher.unsent else [],
            [],
            None if until == _FOREVER else min(max(0.0, until - now), _LONGEST_WAIT),
        )[0]
        if self._signals in ready:
            os.read(self._signals, 4096)
        if launcher.fileno() in ready:
            launcher.receive(4096)
        launcher.send()
        self._output.step(ready, boot_clock())
        self._take_deadlines()

    def _take_deadlines(self) -> None:
        lines = self._launcher.take_lines()
        if self._cleaning_up:
            return
        for deadlines in map(json.loads, lines):
            self._kill_at = deadlines.get("kill_at", self._kill_at)
            self._stop(deadlines.get("stop_by", _FOREVER))
        if self._launcher.ended:
            self._stop(boot_clock() + _LAST_GRACE)

    def _stop(self, deadline: float) -> None:
        if deadline >= self._stop_by:
            return
        if self._stop_by == _FOREVER and self._child.returncode is not None:
            self._signal_all(signal.SIGINT)
        elif self._stop_by == _FOREVER:
            # Like Ctrl-C, it goes to the whole group, unless the child passes it on itself.
            send = os.kill if self._spec["forwards_signals"] else os.killpg
            with suppress(OSError):
                send(self._child.pid, signal.SIGINT)
        self._stop_by = deadline
        self._term_at = min(self._term_at, deadline - (deadline - boot_clock()) / 3)

    def _reap(self) -> bool:
        """Return whether any descendant is left."""
        status, any_left = None, True
        try:
            while (waited := os.waitpid(-1, os.WNOHANG))[0]:
                if waited[0] == self._child.pid:
                    status = self._child.returncode = os.waitstatus_to_exitcode(waited[1])
        except ChildProcessError:
            any_left = False
        if status is not None:
            cause = f"exited with status {status}" if status >= 0 else f"died of signal {-status}"
            if any_left and self._stop_by == _FOREVER and not self._is_done():
                if left := _listed(descendants(os.getpid())):
                    cause += f", and left {left}, which the launcher ended"
                self._stop(boot_clock() + _LAST_GRACE)
            self._tell_end(cause, status)
        return any_left

    def _tell_end(self, cause: str, status: int | None) -> None:
        self._output.flush()
        if not self._cleaning_up:
            self._output.tell(ended=cause, status=status)
        elif status != 0:
            self._say(f"its cleanup {cause}")

    def _signal_all(self, number: int, spared: int | None = None) -> list[int]:
        """Return the processes that may not be signalled."""
        refused = []
        for pid in descendants(os.getpid()):
            try:
                if pid != spared:
                    os.kill(pid, number)
            except PermissionError:
                refused.append(pid)
            except ProcessLookupError:
                pass
        return refused

    def _say(self, text: str, severity: str = "WARN") -> None:
        self._output.add([f"[{severity}] {text}".encode()])


def _listed(pids: list[int]) -> str:
    more = f" and {len(pids) - _NAMED} more" if len(pids) > _NAMED else ""
    return ", ".join(map(described, pids[:_NAMED])) + more
