"""End a program whose loop has hung, as it does when the middleware deadlocks."""

import faulthandler
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

HUNG_AFTER = 15
HUNG_STATUS = -signal.SIGALRM


@contextmanager
def watchdog() -> Iterator[Callable[[], object]]:
    """Yield what to call in each turn. Its handler needs no GIL, which a hung rclpy call keeps."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    faulthandler.register(signal.SIGALRM, chain=True)  # prints each thread's stack first
    try:
        yield lambda: signal.alarm(HUNG_AFTER)
    finally:
        signal.alarm(0)  # it would outlive an exec
