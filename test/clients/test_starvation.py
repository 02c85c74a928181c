import os
import subprocess
from contextlib import ExitStack

import pytest

from support.journal import wait_until
from task_alloc.clients.starvation import ThreadTimes, cores_open_to, thread_times, was_starved


@pytest.mark.parametrize(
    ("threads", "starved"),
    [
        ([(4.0, 6.0)], True),
        ([(9.8, 0.2)], False),  # it had a core
        ([(2.0, 3.0)], False),  # it waited, but kept up
        ([(5.0, 5.0)] * 4, False),  # they had both cores
        ([(2.5, 7.5)] * 4, True),
        ([], False),
    ],
)
def test_a_task_is_starved_if_others_keep_it_from_catching_up(threads, starved):
    after = {str(number): ThreadTimes(*each) for number, each in enumerate(threads)}
    assert was_starved(dict.fromkeys(after, ThreadTimes(0, 0)), after, 10, cores=2) == starved


@pytest.mark.skipif(not thread_times([os.getpid()]), reason="this kernel keeps no such times")
def test_a_process_that_shares_its_core_is_seen_to_wait():
    loop = ["taskset", "-c", str(min(os.sched_getaffinity(0))), "sh", "-c", "while :; do :; done"]
    with ExitStack() as running:
        for _ in range(3):
            child = running.enter_context(subprocess.Popen(loop))
            running.callback(child.kill)
        wait_until(lambda: thread_times([child.pid])[str(child.pid)].ran > 0.1)
        ((ran, waited),) = thread_times([child.pid]).values()
        assert waited > ran / 2
        assert cores_open_to([child.pid]) <= 1
