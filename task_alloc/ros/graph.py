"""Who is behind a publisher or a subscription."""

from typing import Any

_PARTICIPANT_BYTES = 12


def process_of(endpoint: Any) -> bytes:
    """A DDS identifier begins with that of its participant, of which a process has one."""
    return bytes(endpoint.endpoint_gid[:_PARTICIPANT_BYTES])


def node_name_of(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"
