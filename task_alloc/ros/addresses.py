"""DDS uses only the addresses that exist when a process starts, so a new one needs a restart."""

import os
import sys
from typing import NoReturn

from task_alloc.protocol.timing import NEVER
from task_alloc.ros.discovery import configured_discovery, own_addresses

_PERIOD = 1.0


class AddressWatch:
    """Create it before the first node."""

    def __init__(self) -> None:
        self._watching = configured_discovery().reaches_other_machines
        self._at_start = own_addresses()
        self._checked_at = NEVER
        self._heard_the_fleet = False

    def needs_restart(self, *, hears_the_fleet: bool, now: float) -> bool:
        self._heard_the_fleet |= hears_the_fleet
        if not self._watching or now - self._checked_at < _PERIOD:
            return False
        self._checked_at = now
        present = own_addresses()
        # A further network, such as a container's, is no reason to disturb one that works.
        works = self._heard_the_fleet and present & self._at_start
        return bool(present - self._at_start) and not works


def restart_process(reason: str) -> NoReturn:
    print(reason, file=sys.stderr)
    sys.stdout.flush()
    os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
