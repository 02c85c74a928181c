"""What the main process and its ROS process tell each other, pickled, over one socket."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from task_alloc.processes.process_spec import ProcessStatus

# The ROS process's exit statuses, besides 0 once the launcher has stopped.
BAD_INPUT = 2
OUR_ERROR = 70
WANTS_REPLACING = 75
CANNOT_RESUME = 76

_HEADER = 8


@dataclass(frozen=True)
class Record:
    """All that a ROS process needs to resume. The main process keeps it, and never reads it."""

    version: str
    state: bytes
    # Large values that seldom change. None stands for one that the main process has already.
    parts: Mapping[int, bytes | None]


@dataclass(frozen=True)
class Turn:
    """From the ROS process, which waits for the reply. It takes effect whole, or not at all."""

    calls: list[tuple[str, tuple[Any, ...]]] = field(default_factory=list)  # of Processes
    record: Record | None = None
    lock: str = ""  # the name to take on this machine
    is_starting: bool = False  # its next turn may take long


@dataclass(frozen=True)
class Reply:
    statuses: Mapping[str, ProcessStatus]  # those that have changed
    stopping: bool
    lock_holder: int | None = None  # the launcher that has the name; 0 if only its tasks are left


@dataclass(frozen=True)
class Greeting:
    record: Record | None
    statuses: Mapping[str, ProcessStatus]
    wake_up: int  # a descriptor that becomes readable when there is news
    shared_memory_marker: str


def framed(message: object) -> bytes:
    data = pickle.dumps(message)
    return len(data).to_bytes(_HEADER, "little") + data


def take_message(received: bytearray) -> Any:
    """Return None until a whole one has arrived."""
    end = _HEADER + int.from_bytes(received[:_HEADER], "little")
    if len(received) < end:
        return None
    message = pickle.loads(received[_HEADER:end])
    del received[:end]
    return message
