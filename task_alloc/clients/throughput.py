"""What a publisher has sent, worked out from those of its messages that arrived."""

from typing import NamedTuple

TOO_MANY_LOST = (
    "too many messages were lost on the way here; try a quieter machine, a longer --duration or a "
    "larger net.core.rmem_max"
)


class Throughput(NamedTuple):
    rate: float  # Hz
    bandwidth: float  # kB/s
    is_known: bool = True  # otherwise too much was lost, and these are only what arrived

    def plus(self, other: "Throughput") -> "Throughput":
        is_known = self.is_known and other.is_known
        return Throughput(self.rate + other.rate, self.bandwidth + other.bandwidth, is_known)


class Stamp(NamedTuple):
    number: int  # a publisher counts its messages
    sent_at: float


class Tally:
    """A busy listener loses large messages, but the gaps in their numbers say how many."""

    def __init__(self) -> None:
        self.count = self._bytes = self._lost = 0
        self._first: Stamp | None = None
        self._last: Stamp | None = None

    def add(self, size: int, stamp: Stamp | None) -> None:
        self.count += 1
        self._bytes += size
        if stamp and self._last:
            self._lost += max(0, stamp.number - self._last.number - 1)
        self._first, self._last = stamp and (self._first or stamp), stamp

    def restart(self) -> None:
        self.count = self._bytes = self._lost = 0
        self._first = self._last  # so that a gap at the very start shows

    def throughput(self, seconds: float, *, overflowed: bool) -> Throughput:
        """`overflowed`: packets were dropped, which may have left no gap that can be seen."""
        arrived = Throughput(self.count / seconds, self._bytes / seconds / 1000)
        if not (self._lost or overflowed):
            return arrived
        first, last = self._first, self._last
        if not (first and last and last.sent_at - first.sent_at >= seconds / 2):
            return arrived._replace(is_known=False)
        rate = (last.number - first.number) / (last.sent_at - first.sent_at)
        return Throughput(rate, rate * self._bytes / self.count / 1000)
