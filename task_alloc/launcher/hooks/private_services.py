"""Services by which a launcher reaches its own run of a node, and no other of the same name.

The node's service is remapped to a name that only this run has. The launcher answers on the usual
name, and passes each call on.
"""

from typing import Any

from task_alloc.launcher.ports import Call, Service
from task_alloc.launcher.runs import Context


def private_client(context: Context, service: Service, node: str) -> Call:
    return context.endpoints.client(service, _private_name(context, service, node))


def _private_name(context: Context, service: Service, node: str) -> str:
    return f"{node}/_{context.run.name}/{service.value}"


class PrivateService:
    """Create it before the run starts."""

    def __init__(self, context: Context, service: Service, node: str) -> None:
        self._service = service
        self._usual = f"{node}/{service.value}"
        self._private = _private_name(context, service, node)
        context.run.remappings[self._usual] = self._private
        self.client(context)  # early, so that the node knows of it from its first moment

    def client(self, context: Context) -> Call:
        return context.endpoints.client(self._service, self._private)

    def relay(self, context: Context) -> list[Any]:
        """Return what it has overheard. The usual name appears with the first call."""
        return context.endpoints.relay(self._service, self._usual, self._private, context.now)
