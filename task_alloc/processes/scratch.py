"""Where short-lived files go, on a robot whose disk may be read-only."""

import os
import tempfile
from contextlib import suppress

from task_alloc.model.errors import InputError


def scratch_folder() -> str:
    """Looked for each time, as a disk can fill up or turn read-only. Raises InputError."""
    names = (os.environ.get("TMPDIR"), "/tmp", "/var/tmp", os.environ.get("XDG_RUNTIME_DIR"))
    folders = [*filter(None, names), "/dev/shm"]
    for folder in folders:
        with suppress(OSError), tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"?")
            return os.path.abspath(folder)  # noqa: PTH100
    raise InputError(f"cannot write in {', '.join(folders)}; set TMPDIR to a writable folder")
