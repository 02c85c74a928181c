"""End a program whose loop has hung, as it does when the middleware deadlocks."""

import faulthandler
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

HUNG_AFTER = 15
HUNG_STATUS = -signal.SIGALRM


def die_of_alarm() -> None:
    """Print each thread's stack first. The handler needs no GIL, which a hung rclpy call keeps."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    faulthandler.register(signal.SIGALRM, chain=True)


@contextmanager
def watchdog() -> Iterator[Callable[[], object]]:
    """Yield what to call in each turn."""

    def still_alive() -> None:
        if os.getpid() == 1:  # a container's first process does not die of a signal
            faulthandler.dump_traceback_later(HUNG_AFTER, exit=True)
        else:
            signal.alarm(HUNG_AFTER)

    die_of_alarm()
    try:
        yield still_alive
    finally:
        signal.alarm(0)  # it would outlive an exec
        faulthandler.cancel_dump_traceback_later()
