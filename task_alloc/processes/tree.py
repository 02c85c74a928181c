"""What /proc says of processes, with the standard library alone and at little cost."""

import os
from contextlib import suppress

# Without this, which some kernels lack, every process of the machine must be looked at.
_LISTS_CHILDREN = os.access(f"/proc/self/task/{os.getpid()}/children", os.R_OK)


def descendants(pid: int) -> list[int]:
    """Parents come before their children."""
    children: dict[int, list[int]] = {}
    for name in () if _LISTS_CHILDREN else filter(str.isdigit, os.listdir("/proc")):  # noqa: PTH208
        if fields := _stat(int(name)):
            children.setdefault(int(fields[1]), []).append(int(name))
    found = [pid]
    for each in found:
        found += _children(each) if _LISTS_CHILDREN else children.pop(each, [])
    return found[1:]


def is_alive(pid: int) -> bool:
    return _stat(pid)[:1] not in ([], [b"Z"])


def wants_cpu(pid: int) -> bool:
    return _stat(pid)[:1] == [b"R"]


def described(pid: int) -> str:
    return f"{read_proc(pid, 'comm').decode(errors='replace').strip()} (pid {pid})"


def read_proc(pid: int, name: str) -> bytes:
    """Return nothing for a process that has gone, or that may not be looked at."""
    with suppress(OSError), open(f"/proc/{pid}/{name}", "rb", buffering=0) as file:  # noqa: PTH123
        return file.readall()
    return b""


def _stat(pid: int) -> list[bytes]:
    return read_proc(pid, "stat").rpartition(b")")[2].split()


def _children(pid: int) -> list[int]:
    with suppress(OSError):
        threads = os.listdir(f"/proc/{pid}/task")  # noqa: PTH208
        return [int(word) for t in threads for word in read_proc(pid, f"task/{t}/children").split()]
    return []
