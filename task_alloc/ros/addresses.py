"""DDS uses only the addresses that exist when a process starts, so a new one needs a restart."""

import os
import socket
import sys
from contextlib import suppress
from typing import NoReturn

import psutil

from task_alloc.protocol.timing import NEVER

_PERIOD = 1.0


class AddressWatch:
    """Create it before the first node."""

    def __init__(self) -> None:
        self._watching = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") not in ("LOCALHOST", "OFF")
        self._at_start = _addresses()
        self._checked_at = NEVER
        self._heard_the_fleet = False

    def needs_restart(self, *, hears_the_fleet: bool, now: float) -> bool:
        self._heard_the_fleet |= hears_the_fleet
        if not self._watching or now - self._checked_at < _PERIOD:
            return False
        self._checked_at = now
        present = _addresses()
        # A further network, such as a container's, is no reason to disturb one that works.
        works = self._heard_the_fleet and present & self._at_start
        return bool(present - self._at_start) and not works


def restart_process() -> NoReturn:
    print("this machine has a new network address: restarting to use it", file=sys.stderr)
    sys.stdout.flush()
    os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])


def _addresses() -> set[str]:
    found: set[str] = set()
    with suppress(OSError):  # an interface went away meanwhile
        states = psutil.net_if_stats()
        for name, addresses in psutil.net_if_addrs().items():
            if name in states and states[name].isup:
                found.update(each.address for each in addresses if each.family == socket.AF_INET)
    return {each for each in found if not each.startswith("127.")}
