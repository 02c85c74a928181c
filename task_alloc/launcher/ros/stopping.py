"""How a task is stopped: a lifecycle node is deactivated, and then its process is signalled."""

from collections.abc import Callable

from task_alloc.launcher.ros.lifecycle import Lifecycle
from task_alloc.processes.child import Child

# An exit keeps DDS busy on every machine, so a deactivated copy first lets its successor activate,
# if that leaves it time to exit.
_YIELD_FOR, _TIME_TO_EXIT = 0.6, 2.0


class StopSequence:
    def __init__(self, before_signal: Callable[[], object]) -> None:
        self.deadline: float | None = None  # by which the process must be gone
        self._before_signal = before_signal
        self._signal_at = float("inf")
        self._signalled_for: float | None = None

    def request(self, lifecycle: Lifecycle | None, now: float, deadline: float) -> None:
        """Deactivation gets half of the time. A later request may bring the deadline forward."""
        self._signal_at = min(self._signal_at, (now + deadline) / 2)
        if lifecycle and self.deadline is None:
            lifecycle.deactivate(self._signal_at)
        self.deadline = deadline

    def advance(self, child: Child, lifecycle: Lifecycle | None, now: float, *, warm: bool) -> None:
        assert self.deadline is not None
        if lifecycle and lifecycle.is_deactivating(now) and now < self._signal_at:
            return
        since = lifecycle.deactivated_at if lifecycle and warm else None
        if since is not None and now < min(since + _YIELD_FOR, self.deadline - _TIME_TO_EXIT):
            return
        self._before_signal()
        if self._signalled_for != self.deadline:
            self._signalled_for = self.deadline
            child.stop(self.deadline)
