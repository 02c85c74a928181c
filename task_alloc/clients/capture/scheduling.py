"""What `taskset`, `nice` and `chrt` left on a process, as the options that set it again."""

import os
from contextlib import suppress

# Each tool's options, by its name.
Scheduling = dict[str, list[str]]

_POLICIES = {
    os.SCHED_OTHER: "-o",
    os.SCHED_BATCH: "-b",
    os.SCHED_IDLE: "-i",
    os.SCHED_FIFO: "-f",
    os.SCHED_RR: "-r",
}


def scheduling_of(pid: int) -> Scheduling:
    with suppress(OSError):
        return _options(
            os.sched_getaffinity(pid),
            os.getpriority(os.PRIO_PROCESS, pid),
            os.sched_getscheduler(pid) & ~os.SCHED_RESET_ON_FORK,
            os.sched_getparam(pid).sched_priority,
        )
    return usual_scheduling()


def usual_scheduling() -> Scheduling:
    cores = os.sched_getaffinity(0)
    with suppress(OSError):  # this program may itself be kept to a few
        cores |= os.sched_getaffinity(1)
    return _options(cores, 0, os.SCHED_OTHER, 0)


def needs_privilege(scheduling: Scheduling) -> bool:
    return int(scheduling["nice"][1]) < 0 or int(scheduling["chrt"][1]) > 0


def _options(cores: set[int], niceness: int, policy: int, priority: int) -> Scheduling:
    return {
        "taskset": ["-c", ",".join(map(str, sorted(cores)))],
        "nice": ["-n", str(niceness)],
        "chrt": [_POLICIES.get(policy, "-o"), str(priority)],
    }
