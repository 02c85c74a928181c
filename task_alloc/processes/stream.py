"""A socket between two of the launcher's processes, on which neither ever waits for the other."""

import socket

_CHUNK = 65536


class Stream:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.connection = connection
        self.received = bytearray()
        self.unsent = bytearray()
        self.ended = False  # the other side has closed, and all that it sent has been received

    def fileno(self) -> int:
        return self.connection.fileno()

    def send(self, data: bytes = b"") -> None:
        """What the socket does not take waits in `unsent` for a later call."""
        self.unsent += data
        try:
            if self.unsent:
                del self.unsent[: self.connection.send(self.unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self.unsent.clear()

    def receive(self, most: int = _CHUNK) -> None:
        try:
            data = self.connection.recv(most)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        self.received += data
        self.ended = not data

    def take_lines(self) -> list[bytes]:
        end = self.received.rfind(b"\n") + 1
        lines = bytes(self.received[:end]).split(b"\n")[:-1]
        del self.received[:end]
        return lines
