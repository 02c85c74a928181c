"""A service call that is polled, and given up on when its reply does not come."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.node import Node


class Caller:
    def __init__(self, node: Node, service_type: Any, name: str) -> None:
        self.name = name
        self._node = node
        self._client = node.create_client(service_type, name)
        self._unsent: Any = None
        self._future: Any = None
        self._deadline = 0.0

    @property
    def ready(self) -> bool:
        return bool(self._client.service_is_ready())

    @property
    def pending(self) -> bool:
        return self._unsent is not None or self._future is not None

    def call(self, request: Any, deadline: float) -> None:
        """The request waits for discovery, as one sent before that would be lost."""
        self.forget()
        self._unsent, self._deadline = request, deadline
        self._send_when_ready()

    def reply(self, now: float) -> Any:
        """Return the reply once, or None. After it, or after the deadline, nothing is pending."""
        reply = self._future.result() if self._future is not None and self._future.done() else None
        if reply is not None or now >= self._deadline:
            self.forget()
        self._send_when_ready()
        return reply

    def forget(self) -> None:
        self._unsent = None
        if self._future is not None:
            self._client.remove_pending_request(self._future)
            self._future = None

    def close(self) -> None:
        self.forget()
        self._node.destroy_client(self._client)

    def _send_when_ready(self) -> None:
        if self._unsent is not None and self.ready:
            self._future, self._unsent = self._client.call_async(self._unsent), None


def call_all(
    calls: Mapping[str, tuple[Caller, Any]], spin: Callable[[], object], again: float, limit: float
) -> dict[str, Any]:
    """Send each request, and `again` every so many seconds. Return the replies within the limit."""
    replies: dict[str, Any] = {}
    give_up_at = time.monotonic() + limit
    while len(replies) < len(calls) and (now := time.monotonic()) < give_up_at:
        for name, (caller, request) in calls.items():
            if reply := caller.reply(now):
                replies[name] = reply
            elif name not in replies and not caller.pending:
                caller.call(request, now + again)
        spin()
    for caller, _ in calls.values():
        caller.forget()
    return replies
