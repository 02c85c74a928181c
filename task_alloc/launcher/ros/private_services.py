"""Services by which a launcher reaches its own run of a node, and no other of the same name.

The node's service is remapped to a name that only this run has. The launcher answers on the usual
name, and passes each call on.
"""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from rclpy.node import Node

from task_alloc.ros.calls import Caller
from task_alloc.ros.topics import NeverExecuted

_REPLY_WITHIN = 120.0
_MAX_OPEN_CALLS = 16


@dataclass
class _Relay:
    kind: Any
    usual: str
    private: str
    on_request: Callable[[Any], object]
    service: Any = None
    client: Any = None
    open_calls: list[tuple[Any, Any, float]] = field(default_factory=list)


class PrivateServices:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._token = f"_run_{secrets.token_hex(6)}"
        self._relays: list[_Relay] = []
        self._callers: list[Caller] = []

    def caller(
        self, kind: Any, target: str, service: str, on_request: Callable[[Any], object] = id
    ) -> Caller:
        """`on_request` is shown what others ask of the service."""
        private = f"{target}/{self._token}/{service}"
        self._callers.append(Caller(self._node, kind, private))
        self._relays.append(_Relay(kind, f"{target}/{service}", private, on_request))
        return self._callers[-1]

    def remappings(self) -> list[str]:
        return [word for each in self._relays for word in ("-r", f"{each.usual}:={each.private}")]

    def relay(self, now: float) -> None:
        """The usual names appear once this is called, which it is not for a standby."""
        for each, caller in zip(self._relays, self._callers, strict=True):
            if each.service is None and caller.ready:
                each.client = self._node.create_client(each.kind, each.private)
                each.service = self._node.create_service(
                    each.kind, each.usual, lambda *_: None, callback_group=NeverExecuted()
                )
            if each.service is not None:
                self._pass_on(each, now)

    def close(self) -> None:
        for each in self._relays:
            if each.service is not None:
                self._node.destroy_service(each.service)
                self._node.destroy_client(each.client)
        for caller in self._callers:
            caller.close()
        self._relays, self._callers = [], []

    def _pass_on(self, relay: _Relay, now: float) -> None:
        still_open = []
        for future, header, deadline in relay.open_calls:
            if future.done():
                relay.service.send_response(future.result(), header)
            elif now < deadline:
                still_open.append((future, header, deadline))
            else:
                relay.client.remove_pending_request(future)
        relay.open_calls = still_open
        while len(still_open) < _MAX_OPEN_CALLS and relay.client.service_is_ready():
            with relay.service.handle:
                request, header = relay.service.handle.service_take_request(relay.kind.Request)
            if header is None:
                return
            relay.on_request(request)
            still_open.append((relay.client.call_async(request), header, now + _REPLY_WITHIN))
