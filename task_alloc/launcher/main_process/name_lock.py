"""One launcher of a name on a machine. The lock is an abstract socket, so it needs no file."""

import hashlib
import socket
import struct
from contextlib import suppress

from task_alloc.processes.tree import is_alive


class NameLock:
    """Keepers inherit it, so it lasts until a killed launcher's tasks have gone too."""

    def __init__(self) -> None:
        self.held = False
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.setblocking(False)

    def fileno(self) -> int:
        return self._socket.fileno()

    def take(self, name: str) -> int | None:
        """Return None if it is ours, or else the other launcher's pid: 0 if that has ended."""
        address = f"\0task_alloc_{hashlib.sha256(name.encode()).hexdigest()[:32]}"
        if self.held:
            return None
        try:
            self._socket.bind(address)
        except OSError:
            return _listener(address)
        self._socket.listen(socket.SOMAXCONN)
        self.held = True
        return None

    def dismiss_caller(self) -> None:
        with suppress(OSError):
            self._socket.accept()[0].close()


def _listener(address: str) -> int:
    with socket.socket(socket.AF_UNIX) as caller, suppress(OSError):
        caller.setblocking(False)
        caller.connect(address)
        pid: int = struct.unpack(
            "3i", caller.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
        )[0]
        return pid if is_alive(pid) else 0
    return 0
