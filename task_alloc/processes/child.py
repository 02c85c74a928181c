"""A task's process tree, behind its keeper."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from task_alloc.model.errors import InputError
from task_alloc.processes.output_relay import DROPPED
from task_alloc.processes.output_tail import OutputLine, OutputTail, parse_line

_KEEPER = Path(__file__).with_name("keeper.py")
_DRAIN_WITHIN = 0.1


class Child:
    def __init__(
        self,
        arguments: Sequence[str],
        *,
        env: Mapping[str, str],
        log: Callable[[OutputLine], object],
        on_exit: Callable[[], object] = lambda: None,
        forwards_signals: bool = False,
        scratch: Path | None = None,
        directory: Path | None = None,
        stdout: int | None = None,
    ) -> None:
        """`log` and `on_exit` are called from another thread. `scratch` is deleted afterwards.

        With `stdout`, a file descriptor, only standard error is logged.
        """
        self.pid: int | None = None  # known once the task's program has been loaded
        self.ended = ""  # how the task's own process ended
        self.status: int | None = None  # its exit status; negative for a signal
        self.tail = OutputTail()
        self.dropped_lines = 0
        self._unread = b""
        self._kill_at: float | None = None
        self._socket, theirs = socket.socketpair()
        try:
            self._keeper = subprocess.Popen(
                [sys.executable, "-I", "-S", str(_KEEPER)],
                stdin=theirs.fileno(),
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                pass_fds=[stdout] if stdout else [],
                start_new_session=True,  # Ctrl-C is for the launcher, which stops tasks in order
            )
        except OSError as error:
            self._socket.close()
            raise InputError(f"could not start a process: {error}") from error
        finally:
            theirs.close()
        self._drained = threading.Event()
        threading.Thread(target=self._relay, args=(log, on_exit), daemon=True).start()
        self._send(
            arguments=list(arguments),
            env=dict(env),
            forwards_signals=forwards_signals,
            scratch=scratch and str(scratch),
            directory=directory and str(directory),
            stdout=stdout,
        )

    @property
    def keeper_pid(self) -> int:
        return self._keeper.pid

    @property
    def exit_reason(self) -> str:
        return self.tail.quoted(self.ended)

    def stop(self, deadline: float) -> None:
        """SIGINT now, SIGTERM after two thirds of the time, SIGKILL at the deadline."""
        self._send(stop_by=deadline)

    def kill_at(self, deadline: float) -> None:
        if deadline != self._kill_at:
            self._kill_at = deadline
            self._send(kill_at=deadline)

    def alive(self) -> bool:
        """Whether any process of the tree is left."""
        if self._socket.fileno() < 0:
            return False
        status = self._keeper.poll()
        self._read_news()
        if status is None:
            return True
        if status != 0 and self.pid is not None:
            with suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)
        self._drained.wait(_DRAIN_WITHIN)  # its last lines may say why it ended
        self.ended = self.ended or "lost its keeper process"
        self._socket.close()
        return False

    def _send(self, **order: object) -> None:
        with suppress(OSError):  # it has exited, which alive() will tell
            self._socket.sendall(json.dumps(order).encode() + b"\n")

    def _read_news(self) -> None:
        with suppress(OSError):
            self._unread += self._socket.recv(65536, socket.MSG_DONTWAIT)
        *lines, self._unread = self._unread.split(b"\n")
        for news in map(json.loads, lines):
            self.pid = news.get("pid", self.pid)
            self.ended = news.get("ended", self.ended)
            self.status = news.get("status", self.status)

    def _relay(self, log: Callable[[OutputLine], object], on_exit: Callable[[], object]) -> None:
        assert self._keeper.stdout
        with self._keeper.stdout as output:
            for data in output:
                if data.startswith(DROPPED) and data.endswith(b"\n"):
                    count = int(data[1:])
                    self.dropped_lines += count
                    log(OutputLine(f"dropped {count} lines that came too fast to log", "WARN"))
                elif (line := parse_line(data.decode(errors="replace"))).text:
                    self.tail.add(line)
                    log(line)
        self._drained.set()
        self._keeper.wait()
        on_exit()
