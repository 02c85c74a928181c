"""Searches whose end does not depend on the machine's speed."""

import threading
import time

from task_alloc.solvers.protocol import Search


class StopAfterPolls(threading.Event):
    def __init__(self, polls):
        super().__init__()
        self.polls_left = polls

    def is_set(self):
        self.polls_left -= 1
        return self.polls_left < 0


def patient(**options):
    """For solvers that end by themselves."""
    return Search(deadline=time.monotonic() + 600, **options)


def polled(polls, **options):
    """Stops once the solver has asked so many times whether to go on."""
    return patient(stop=StopAfterPolls(polls), **options)
