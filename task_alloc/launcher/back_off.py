"""When a variant that has crashed may start again, when it is banned, and for how long."""

from collections.abc import Container, Set
from dataclasses import dataclass

from task_alloc.protocol.timing import NEVER

_CRASHES_TO_FAIL = 3
_FIRST_DELAY, _LAST_DELAY = 0.5, 30.0
FIRST_BAN, _BAN_FACTOR = 60.0, 4
_MAX_BANS = 256

Key = tuple[str, str]  # a task and a variant


@dataclass
class _Crashes:
    count: int = 0
    retry_at: float = NEVER
    cause: str = ""


@dataclass
class _Ban:
    cause: str
    seconds: float
    since: float
    is_lifted: bool = False  # for one try


class BackOff:
    def __init__(self) -> None:
        self._bans: dict[Key, _Ban] = {}
        self._crashes: dict[Key, _Crashes] = {}
        self._wanted: Set[Key] = frozenset()

    @property
    def failed(self) -> dict[Key, str]:
        """The banned variants, each with its cause."""
        return {key: each.cause for key, each in self._bans.items() if not each.is_lifted}

    @property
    def troubled(self) -> Set[Key]:
        return self._bans.keys() | self._crashes.keys()

    def cause(self, key: Key) -> str | None:
        return self._crashes[key].cause if key in self._crashes else None

    def count(self, key: Key) -> int:
        return self._crashes[key].count if key in self._crashes else 0

    def may_start(self, key: Key, now: float) -> bool:
        return key not in self._crashes or now >= self._crashes[key].retry_at

    def want(self, wanted: Set[Key]) -> None:
        for key in (wanted - self._wanted) & self.failed.keys():
            del self._bans[key]  # chosen anew: it gets a fresh chance
        self._wanted = wanted
        self._crashes = {key: each for key, each in self._crashes.items() if key in wanted}

    def lift_bans(self, down: Container[str], now: float) -> None:
        """A ban's time runs only while its task is not `down`, and so has a fallback."""
        for key, ban in self._bans.items():
            if key[0] in down or key in self._wanted:
                ban.since = now
            ban.is_lifted |= now - ban.since >= ban.seconds

    def note_healthy(self, key: Key) -> None:
        self._crashes.pop(key, None)
        self._bans.pop(key, None)

    def note_crash(self, key: Key, cause: str, now: float, *, hopeless: bool = False) -> None:
        crashes, ban = self._crashes.setdefault(key, _Crashes()), self._bans.get(key)
        crashes.count = max(crashes.count + 1, _CRASHES_TO_FAIL if hopeless or ban else 0)
        crashes.cause = cause
        crashes.retry_at = now + min(_FIRST_DELAY * 2 ** min(crashes.count - 1, 10), _LAST_DELAY)
        if crashes.count >= _CRASHES_TO_FAIL:
            seconds = ban.seconds * (_BAN_FACTOR if ban.is_lifted else 1) if ban else FIRST_BAN
            self._bans[key] = _Ban(cause, seconds, now)
            if len(self._bans) > _MAX_BANS:
                del self._bans[next(iter(self._bans))]
