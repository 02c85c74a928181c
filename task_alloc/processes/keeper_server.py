"""Fork a keeper for each socket that arrives on standard input.

Forks start in a millisecond, and share nearly all their memory with this process.
"""

import gc
import os
import signal
import socket
import sys
from contextlib import suppress

from task_alloc.processes.keeper import keep

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


def serve() -> None:
    """The arguments are files to delete once the launcher has gone, however it went."""
    # A service manager signals every process of a service, but the launcher stops tasks in order.
    # With handlers here, the tasks get default ones even if the launcher ignores these.
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: None)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    launcher = socket.socket(fileno=0)
    gc.freeze()  # a collection would write to, and so copy, every shared page
    while descriptors := socket.recv_fds(launcher, 1, 1)[1]:
        with socket.socket(fileno=descriptors[0]) as connection, suppress(OSError):
            if os.fork() == 0:
                try:
                    os.dup2(1, 0)  # so that the launcher notices if this server dies
                    keep(connection)
                finally:
                    os._exit(0)
    for path in sys.argv[1:]:
        with suppress(OSError):
            os.unlink(path)  # noqa: PTH108
