"""Announce endpoints afresh, for peers that a Discovery Server has failed to tell of them.

When several processes join at once, it can pass one over for good. It does tell of a new endpoint.
"""

from collections.abc import Sequence

from task_alloc.ros.discovery import configured_discovery
from task_alloc.ros.topics import Outbox, PolledSubscription

_FIRST_WAIT, _LONGEST_WAIT = 4.0, 64.0
# The old ones serve until every peer has matched the new.
_OVERLAP = 6.0


class EndpointRenewal:
    def __init__(self, endpoints: Sequence[PolledSubscription | Outbox]) -> None:
        self._endpoints = endpoints
        self.needed = bool(configured_discovery().servers)
        self._wait = _FIRST_WAIT
        self._renew_at: float | None = None
        self._drop_at: float | None = None

    def check(self, *, in_doubt: bool, now: float) -> bool:
        """Renew them, ever more rarely, while the doubt lasts. Return whether it did just now."""
        if self._drop_at is not None and now >= self._drop_at:
            self._drop_at = None
            for each in self._endpoints:
                each.drop_older()
        if not in_doubt:
            self._renew_at, self._wait = None, _FIRST_WAIT
        elif self._renew_at is None:
            self._renew_at = now + self._wait
        elif now >= self._renew_at and self._drop_at is None:
            self._renew_at, self._wait = None, min(2 * self._wait, _LONGEST_WAIT)
            self._drop_at = now + _OVERLAP
            for each in self._endpoints:
                each.renew()
            return True
        return False
