"""A service call that is polled, and given up on when its reply does not come."""

from typing import Any

from rclpy.node import Node


class Caller:
    def __init__(self, node: Node, service_type: Any, name: str) -> None:
        self._node = node
        self._client = node.create_client(service_type, name)
        self._future: Any = None
        self._deadline = 0.0

    @property
    def ready(self) -> bool:
        return bool(self._client.service_is_ready())

    @property
    def pending(self) -> bool:
        return self._future is not None

    def call(self, request: Any, deadline: float) -> None:
        self.forget()
        self._future, self._deadline = self._client.call_async(request), deadline

    def reply(self, now: float) -> Any:
        """Return the reply once, or None. After it, or after the deadline, nothing is pending."""
        future = self._future
        if future is None or not (future.done() or now >= self._deadline):
            return None
        reply = future.result() if future.done() else None
        self.forget()
        return reply

    def forget(self) -> None:
        if self._future is not None:
            self._client.remove_pending_request(self._future)
            self._future = None

    def close(self) -> None:
        self.forget()
        self._node.destroy_client(self._client)
