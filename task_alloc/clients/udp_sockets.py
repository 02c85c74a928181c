"""A process's UDP sockets, which show its ROS domain and what it was too slow to receive."""

import os
import socket
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from task_alloc.processes.tree import read_proc

_RECEIVE_BUFFER = 16 * 2**20  # the kernel gives no more than net.core.rmem_max


class UdpSocket(NamedTuple):
    descriptor: int
    port: int
    drops: int  # packets for which its buffer had no room


def udp_sockets(pid: int) -> list[UdpSocket]:
    """Only those in this process's own network namespace are found."""
    opened = {}
    with suppress(OSError):
        for descriptor in Path(f"/proc/{pid}/fd").iterdir():
            with suppress(OSError):
                opened[str(descriptor.readlink())] = int(descriptor.name)
    tables = (read_proc(os.getpid(), f"net/{name}").decode() for name in ("udp", "udp6"))
    rows = (line.split() for table in tables for line in table.splitlines()[1:])
    return [
        UdpSocket(opened[name], int(row[1].rpartition(":")[2], 16), int(row[-1]))
        for row in rows
        if (name := f"socket:[{row[9]}]") in opened
    ]


def enlarge_receive_buffers() -> None:
    """The usual one is smaller than an image, and no DDS profile reaches every transport."""
    for each in udp_sockets(os.getpid()):
        with (
            suppress(OSError),
            socket.fromfd(each.descriptor, socket.AF_INET, socket.SOCK_DGRAM) as copy,
        ):
            if copy.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) < _RECEIVE_BUFFER:
                copy.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
