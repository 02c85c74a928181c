"""Which allocator leads. The lowest id is the most senior."""

from collections.abc import Collection

from task_alloc.protocol.messages import Heartbeat

# Time for discovery to show a leader and the fleet; longer while nobody at all is heard.
_LISTEN_FIRST = 1.0
_LISTEN_AT_MOST = 3.0


class Election:
    def __init__(self, allocator: str, lost_after: float, now: float) -> None:
        self.leading = False
        self._id = allocator
        self._lost_after = lost_after
        self._started = now
        self._others: dict[str, tuple[Heartbeat, float]] = {}

    @property
    def hears_another(self) -> bool:
        return bool(self._others)

    def hear(self, heartbeat: Heartbeat, now: float) -> None:
        if heartbeat.leaving:
            self._others.pop(heartbeat.allocator, None)
        elif heartbeat.allocator != self._id:
            self._others[heartbeat.allocator] = (heartbeat, now)

    def step(self, followed: Collection[str], now: float) -> None:
        """`followed` has the leader that each processor hears, which this allocator might not."""
        self._others = {
            name: heard for name, heard in self._others.items() if now - heard[1] < self._lost_after
        }
        leaders = {name for name, (heartbeat, _) in self._others.items() if heartbeat.leading}
        # An allocator's own word beats a launcher's older one.
        leaders |= set(followed) - self._others.keys() - {"", self._id}
        if self.leading:
            self.leading = not any(name < self._id for name in leaders)
        elif not leaders and now - self._started >= (
            _LISTEN_FIRST if followed else _LISTEN_AT_MOST
        ):
            self.leading = not any(name < self._id for name in self._others)
