"""Where short-lived files go, on a robot whose disk may be read-only or full."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress

from task_alloc.model.errors import InputError

_ROOMY = 16 * 2**20


def scratch_folders() -> Iterator[str]:
    """Yield those that can be written now, the nearly full last. Then raise InputError."""
    names = (os.environ.get("TMPDIR"), "/tmp", "/var/tmp", os.environ.get("XDG_RUNTIME_DIR"))
    folders, cramped = [*filter(None, names), "/dev/shm"], []
    for folder in map(os.path.abspath, folders):
        if (room := _room_in(folder)) >= _ROOMY:
            yield folder
        elif room:
            cramped.append((room, folder))
    yield from (folder for _, folder in sorted(cramped, reverse=True))
    raise InputError(f"cannot write in {', '.join(folders)}; set TMPDIR to a writable folder")


def scratch_folder() -> str:
    """Raise InputError if there is none."""
    return next(scratch_folders())


def _room_in(folder: str) -> int:
    with suppress(OSError), tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
        probe.write(b"?")
        return max(1, shutil.disk_usage(folder).free)
    return 0
