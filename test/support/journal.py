"""What programs/recorded_task.py wrote."""

import json
import sys
import time
from pathlib import Path
from typing import NamedTuple

import psutil

PROGRAMS = Path(__file__).with_name("programs")


class Start(NamedTuple):
    task: str
    variant: str
    processor: str
    pid: int
    time: float
    beside: list

    @property
    def alive(self):
        return is_alive(self.pid)


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s in vain"
        time.sleep(0.02)
    return found


class Journal:
    def __init__(self, directory):
        self.path = directory / "journal"
        self.path.touch()
        self.command = [sys.executable, "-S", str(PROGRAMS / "recorded_task.py"), str(self.path)]

    def starts(self, task=None):
        starts = [Start(**json.loads(line)) for line in self.path.read_text().split("\n")[:-1]]
        return [each for each in starts if task in (None, each.task)]

    def starts_of(self, owner):
        return [each for each in self.starts() if each.task.startswith(f"{owner}/")]

    def running(self):
        return sorted(each[:3] for each in self.starts() if each.alive)

    def alive_at(self, start):
        return [each for each in self.starts() if each.pid in start.beside]

    def duplicated(self):
        return {s.task for s in self.starts() if any(o.task == s.task for o in self.alive_at(s))}
