"""Which hosts are too far for this launcher's own tasks, from the round trips of its beats."""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field
from statistics import median

_WINDOW, _LEAST_SAMPLES = 1.5, 3
# A link is good again once it has stayed within this share of a limit for this long.
_MARGIN, GOOD_FOR = 0.9, 20.0
_FORGET_AFTER = 60.0


@dataclass
class _Link:
    samples: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=32))
    reported: float = 0.0
    good_since: float | None = None
    worst_since: float = 0.0


class RoundTrips:
    def __init__(self) -> None:
        self.limits: Collection[float] = ()  # every `max_latency` of its own tasks
        self._links: dict[str, _Link] = {}

    def too_far(self) -> dict[str, float]:
        """Return a round trip for each host beyond a limit. It changes only at a limit."""
        return {
            host: each.reported for host, each in self._links.items() if self._beyond(each.reported)
        }

    def allows(self, host: str, limit: float) -> bool:
        link = self._links.get(host)
        return bool(link and len(link.samples) >= _LEAST_SAMPLES and link.reported <= limit)

    def note(self, host: str, seconds: float, now: float) -> None:
        if not self.limits:
            return
        link = self._links.setdefault(host, _Link())
        link.samples.append((now, seconds))
        if len(link.samples) < _LEAST_SAMPLES:
            return
        recent = sum(now - at <= _WINDOW for at, _ in link.samples)
        typical = median(each for _, each in list(link.samples)[-max(recent, _LEAST_SAMPLES) :])
        if self._beyond(typical / _MARGIN) >= self._beyond(link.reported):
            link.good_since = None
            if self._beyond(typical) > self._beyond(link.reported):
                link.reported = typical
        elif link.good_since is None:
            link.good_since, link.worst_since = now, typical
        else:
            link.worst_since = max(link.worst_since, typical)
            if now - link.good_since >= GOOD_FOR:
                link.reported, link.good_since = link.worst_since, None

    def expire(self, now: float) -> None:
        links = self._links.items()
        self._links = {
            host: each for host, each in links if now - each.samples[-1][0] < _FORGET_AFTER
        }

    def _beyond(self, seconds: float) -> int:
        return sum(seconds > limit for limit in self.limits)
