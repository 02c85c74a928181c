"""One run of the ROS process, as the main process sees it."""

import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from task_alloc.launcher.main_process.messages import Greeting, Record, Turn, framed, take_message
from task_alloc.processes.output_relay import LONGEST_LINE
from task_alloc.processes.process_spec import ProcessStatus
from task_alloc.processes.stream import Stream

HUNG_AFTER = 5.0
_START_WITHIN = 20.0  # a small computer takes seconds to import ROS
_TIME_TO_PRINT_STACKS = 0.2
# The working directory must not hide the installed package.
_PROGRAM = (
    "import sys; sys.path[:] = filter(None, sys.path); "
    "from task_alloc.launcher.ros.program import main; main()"
)


class RosProcess:
    def __init__(
        self,
        arguments: Sequence[str],
        record: Record | None,
        statuses: Mapping[str, ProcessStatus],
        shared_memory_marker: str,
    ) -> None:
        self.has_hung = False
        self.age = 0.0
        self._silence, self._patience = 0.0, _START_WITHIN
        (ours, theirs), (output, their_output) = socket.socketpair(), socket.socketpair()
        self._wake_up, their_wake_up = socket.socketpair()
        self._wake_up.setblocking(False)
        self.channel, self.output = Stream(ours), Stream(output)
        with theirs, their_output, their_wake_up:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *arguments],
                stdin=theirs.fileno(),
                stdout=their_output.fileno(),
                stderr=their_output.fileno(),
                pass_fds=[their_wake_up.fileno()],
                start_new_session=True,  # Ctrl-C and Ctrl-Z are for the main process
            )
            wake_up = their_wake_up.fileno()
        self.channel.send(framed(Greeting(record, statuses, wake_up, shared_memory_marker)))

    @property
    def status(self) -> int | None:
        return self._process.poll()

    @property
    def timeout(self) -> float:
        return max(0.05, self._patience - self._silence)

    def take_turn(self) -> Turn | None:
        self.channel.send()
        self.channel.receive(2**20)
        turn: Turn | None = take_message(self.channel.received)
        if turn and not self.has_hung:
            self._silence = 0.0
            self._patience = _START_WITHIN if turn.is_starting else HUNG_AFTER
        return turn

    def relay_output(self, log: Callable[[str], object]) -> None:
        self.output.receive(2**18)
        for line in self.output.take_lines():
            log(line[:LONGEST_LINE].decode(errors="replace"))

    def wake_up(self) -> None:
        with suppress(OSError):
            self._wake_up.send(b"!")

    def watch(self, elapsed: float) -> None:
        """End it if it has hung."""
        self.age += elapsed
        self._silence += elapsed
        if self._silence >= self._patience + _TIME_TO_PRINT_STACKS:
            self.kill()
        elif self._silence >= self._patience and not self.has_hung:
            self.has_hung = True
            for number in (signal.SIGALRM, signal.SIGCONT):
                self._process.send_signal(number)

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        for each in (self.channel.connection, self.output.connection, self._wake_up):
            each.close()

    def reap_others(self) -> None:
        """As a container's first process, the launcher is given every orphan."""
        with suppress(ChildProcessError):
            while (child := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)) and (
                child.si_pid != self._process.pid
            ):
                os.waitpid(child.si_pid, 0)
