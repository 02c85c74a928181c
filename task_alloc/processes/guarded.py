"""A function in a fresh Python process that dies with its parent, and can be killed at any time."""

import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe

import psutil

from task_alloc.processes.keeper import die_with_parent

# The child imports what this process does, whatever its working directory holds.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[2:]; from multiprocessing.connection import Connection; "
    "parent = Connection(int(sys.argv[1])); parent.recv()(); parent.recv()(parent)"
)


class GuardedProcess(subprocess.Popen[bytes]):
    """Runs `serve` on the other end of `connection`. Ctrl-C is left to the parent."""

    def __init__(self, serve: Callable[[Connection], object]) -> None:
        self.connection, theirs = Pipe()
        self.connection.send(die_with_parent)
        self.connection.send(serve)
        with theirs:
            super().__init__(
                [sys.executable, "-c", _PROGRAM, str(theirs.fileno()), *sys.path],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )

    def kill_tree(self) -> None:
        if self.poll() is None:
            with suppress(psutil.Error):
                for process in psutil.Process(self.pid).children(recursive=True):
                    with suppress(psutil.Error):
                        process.kill()
            self.kill()
            self.wait()
