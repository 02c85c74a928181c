"""What the launcher's logic needs of one run of a task."""

from collections.abc import Callable
from enum import Enum, auto
from typing import Protocol

from task_alloc.model.system import System


class Phase(Enum):
    STARTING = auto()
    CONFIGURED = auto()  # a standby that only waits to be activated
    RUNNING = auto()
    INACTIVE = auto()  # it was active, and may have been paused on purpose
    DONE = auto()  # a `once` task that has succeeded
    SWITCHING = auto()
    REFUSED = auto()  # it did not take the new variant, and needs a restart
    BROKEN = auto()  # alive, but it will never work
    DEACTIVATED = auto()  # it is being stopped, and has confirmed that it does no more work
    EXITED = auto()  # with all its descendants


class TaskRun(Protocol):
    @property
    def variant(self) -> str:
        """Changes when a switch has succeeded."""

    @property
    def detail(self) -> str: ...

    @property
    def busy(self) -> bool:
        """Whether its `busy` action has an active goal."""

    def poll(self, now: float) -> Phase: ...

    def promote(self) -> None:
        """Let a standby go on to become active."""

    def rebind(self, system: System) -> None:
        """Take the keys that need no restart from a reloaded system."""

    def switch(self, variant: str, now: float) -> bool:
        """Begin to change variant in place, if this task can."""

    def stop(self, now: float, deadline: float) -> None:
        """Ask it to exit, and kill it at the deadline. A later call may bring that forward."""

    def kill_at(self, deadline: float) -> None:
        """Kill it then unless told otherwise, even if the launcher hangs."""


class Spawn(Protocol):
    def __call__(self, task: str, variant: str, *, standby: bool) -> TaskRun:
        """Raise InputError if it cannot start. A standby goes no further than being configured."""


# Of a task's start in a variant, on this machine. Raises InputError if it could not start.
Fingerprint = Callable[[System, str, str], str]
