"""What a keeper is asked to run, and what it says has become of that."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from task_alloc.processes.output_tail import OutputTail


@dataclass(frozen=True, kw_only=True)
class ProcessSpec:
    arguments: tuple[str, ...]
    env: Mapping[str, str]
    directory: str | None = None
    kill_at: float = float("inf")
    forwards_signals: bool = False  # as `ros2 launch` does
    once: bool = False  # if it succeeds, what it leaves running lives until it is stopped
    cleanup: tuple[str, ...] = ()
    scratch: str | None = None  # a folder to delete afterwards
    capture_limit: int = 0  # if set, standard output is kept up to this many bytes, and not logged
    logger: str = ""  # the name that its lines are logged under; none are without one
    log_level: int = 0
    stop_timeout: float = 0.0  # for a stop that nobody gives a deadline


class LogRoute(NamedTuple):
    """One task's part of the output of a process that tasks share."""

    nodes: tuple[str, ...]
    logger: str
    log_level: int = 0


@dataclass
class ProcessStatus:
    alive: bool = True  # any process of the tree is left, or its cleanup has yet to end
    keeper_pid: int | None = None
    pid: int | None = None  # known once the program has been loaded
    ended: str = ""  # how that process ended
    status: int | None = None  # its exit status; negative for a signal
    unkillable: str = ""  # the processes that the launcher may not signal
    tail: OutputTail = field(default_factory=OutputTail)
    # For each route: its own lines, and those that belong to none.
    route_tails: dict[str, OutputTail] = field(default_factory=dict)
    dropped_lines: int = 0
    output: str = ""  # these three only with a `capture_limit`
    errors: str = ""
    overflowed: bool = False

    @property
    def exit_reason(self) -> str:
        return self.tail.quoted(self.ended)


class Processes(Protocol):
    """Process trees by name. None of these waits, and each ignores a name that it does not know."""

    def start(self, name: str, spec: ProcessSpec) -> None: ...

    def status(self, name: str) -> ProcessStatus | None: ...

    def stop(self, name: str, deadline: float) -> None:
        """SIGINT now, SIGTERM after two thirds of the time, SIGKILL at the deadline."""

    def kill_at(self, name: str, deadline: float) -> None:
        """Kill it then unless told otherwise, even if the launcher hangs."""

    def route(self, name: str, key: str, route: LogRoute | None) -> None:
        """Log what those nodes say under another name. None ends that."""

    def forget(self, name: str) -> None:
        """End it at once if it still runs."""
