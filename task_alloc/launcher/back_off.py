"""When a variant that has crashed may start again, and when it is given up on."""

from collections.abc import Set
from dataclasses import dataclass

from task_alloc.protocol.timing import NEVER

_CRASHES_TO_FAIL = 3
_FIRST_DELAY, _LAST_DELAY = 0.5, 30.0
_MAX_FAILED = 256

Key = tuple[str, str]  # a task and a variant


@dataclass
class _Crashes:
    count: int = 0
    retry_at: float = NEVER
    cause: str = ""


class BackOff:
    def __init__(self) -> None:
        self.failed: dict[Key, str] = {}  # with the cause
        self._crashes: dict[Key, _Crashes] = {}
        self._wanted: Set[Key] = frozenset()

    def cause(self, key: Key) -> str | None:
        return self._crashes[key].cause if key in self._crashes else None

    def may_start(self, key: Key, now: float) -> bool:
        return key not in self._crashes or now >= self._crashes[key].retry_at

    def want(self, wanted: Set[Key]) -> None:
        for key in wanted - self._wanted:
            self.failed.pop(key, None)  # chosen anew: it gets a fresh chance
        self._wanted = wanted
        self._crashes = {key: each for key, each in self._crashes.items() if key in wanted}

    def note_healthy(self, key: Key) -> None:
        self._crashes.pop(key, None)
        self.failed.pop(key, None)

    def note_crash(self, key: Key, cause: str, now: float, *, hopeless: bool = False) -> None:
        crashes = self._crashes.setdefault(key, _Crashes())
        crashes.count = max(crashes.count + 1, _CRASHES_TO_FAIL if hopeless else 0)
        crashes.cause = cause
        crashes.retry_at = now + min(_FIRST_DELAY * 2 ** min(crashes.count - 1, 10), _LAST_DELAY)
        if crashes.count >= _CRASHES_TO_FAIL:
            self.failed[key] = cause
            if len(self.failed) > _MAX_FAILED:
                del self.failed[next(iter(self.failed))]
