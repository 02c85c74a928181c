"""Notice that /dev/shm has been emptied, after which DDS nodes of one machine miss each other."""

import os
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from task_alloc.processes.tree import descendants, read_proc

EMPTIED = (
    "/dev/shm was emptied, which makes nodes deaf to each other, so those that used it were "
    "restarted. logind does that when a user logs out: run the launcher as a system user, or set "
    "RemoveIPC=no in /etc/systemd/logind.conf"
)
_EMPTYING_TAKES = 0.2


def create_marker(folder: Path = Path("/dev/shm")) -> str:
    """Return a file that only an emptying of the folder removes, or nothing if none can be."""
    path = folder / f"task_alloc_{os.urandom(8).hex()}"
    with suppress(OSError):
        path.touch(0o600)
        return str(path)
    return ""


def remove_marker(marker: str) -> None:
    with suppress(OSError):
        os.unlink(marker)  # noqa: PTH108 (it may be empty)


def is_deafened(marker: str) -> bool:
    """Whether this process has lost its shared memory."""
    return _was_emptied(marker) and _has_lost_shared_memory(os.getpid(), marker)


def deafened(marker: str, keepers: Mapping[str, int]) -> list[str] | None:
    """Return None if the marker is there, and else the runs that have lost their shared memory."""
    if not _was_emptied(marker):
        return None
    return [
        name
        for name, keeper in keepers.items()
        if any(_has_lost_shared_memory(pid, marker) for pid in descendants(keeper))
    ]


def _was_emptied(marker: str) -> bool:
    """It says so once, when the emptying is over."""
    if not marker or Path(marker).exists():
        return False
    with suppress(OSError):
        Path(marker).touch(0o600)
        time.sleep(_EMPTYING_TAKES)
        return True
    return False


def _has_lost_shared_memory(pid: int, marker: str) -> bool:
    folder = re.escape(os.fsencode(Path(marker).parent))
    # The C library deletes the first name of each semaphore that it makes.
    return bool(re.search(rb" %s/(?!sem\.).* \(deleted\)\n" % folder, read_proc(pid, "maps")))
