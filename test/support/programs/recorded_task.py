#!/usr/bin/env python3
"""A task that is no ROS node. It records its start, and which other tasks were alive just then.

Its parameters: `stubborn` ignores SIGINT and SIGTERM, `linger` takes seconds to exit, `crash`
exits at once, `finish_on` exits well once that file exists, and `daemon` leaves a stubborn
grandchild in a session of its own.
"""

import json
import os
import signal
import sys
import time
from pathlib import Path

JOURNAL = Path(sys.argv[1])
OPTIONS = json.loads(os.environ["TASK_ALLOC_PARAMETERS"])


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] not in "ZX"
    except OSError:
        return False


def record(task):
    earlier = [json.loads(line) for line in JOURNAL.read_text().split("\n")[:-1]]
    entry = {
        "task": task,
        "variant": os.environ["TASK_ALLOC_VARIANT"],
        "processor": os.environ["TASK_ALLOC_PROCESSOR"],
        "pid": os.getpid(),
        "time": time.monotonic(),
        "beside": [each["pid"] for each in earlier if is_alive(each["pid"])],
    }
    with JOURNAL.open("a") as journal:
        journal.write(json.dumps(entry) + "\n")


def handle_signals(handler):
    signal.signal(signal.SIGINT, handler)
    signal.signal(signal.SIGTERM, handler)


def leave(*_):
    if "linger" in OPTIONS:
        time.sleep(OPTIONS["linger"])
        os.write(1, b"it has lingered\n")
    os._exit(0)


handle_signals(signal.SIG_IGN if OPTIONS.get("stubborn") else leave)
if OPTIONS.get("daemon") and os.fork() == 0:
    os.setsid()
    if os.fork():
        os._exit(0)
    handle_signals(signal.SIG_IGN)
    record("daemon")
else:
    record(os.environ["TASK_ALLOC_TASK"])
    print("hello from the task")
    if OPTIONS.get("crash"):
        sys.exit("the sensor is unplugged")
    if "finish_on" in OPTIONS:
        while not Path(OPTIONS["finish_on"]).exists():
            time.sleep(0.02)
        sys.exit(0)
while True:
    signal.pause()
