"""Which hosts are too far from an owner for a variant's `max_latency`."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from task_alloc.model.system import Processor

# Both sides of a link, and its round trip.
Delay = tuple[frozenset[int], frozenset[int], float]


class Latencies:
    """Between two launchers the measured round trip counts; otherwise the slowest link's."""

    def __init__(self, processors: Sequence[Processor], links: Iterable[Delay]) -> None:
        self._processors = processors
        self._measuring = {p.name: i for i, p in enumerate(processors) if p.round_trips is not None}
        self._beyond: defaultdict[int, list[tuple[frozenset[int], float]]] = defaultdict(list)
        for first, second, latency in links:
            for near, far in ((first, second), (second, first)) if latency else ():
                for processor in near:
                    self._beyond[processor].append((far, latency))
        self._far: dict[tuple[object, ...], frozenset[int]] = {}

    def too_far(self, owner: int, limit: float | None) -> frozenset[int]:
        """Like owners get the same set, so it may hold the owner itself, which is never too far."""
        if limit is None:
            return frozenset()
        sides = tuple(far for far, latency in self._beyond[owner] if latency > limit)
        slow = None
        if (trips := self._processors[owner].round_trips) is not None:
            named = (name for name, seconds in trips.items() if seconds > limit)
            slow = frozenset(self._measuring[name] for name in named if name in self._measuring)
        if (sides, slow) not in self._far:
            far = frozenset[int]().union(*sides)
            self._far[sides, slow] = (
                far if slow is None else far.difference(self._measuring.values()) | slow
            )
        return self._far[sides, slow]
