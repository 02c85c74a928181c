"""The launcher's node and its parameters."""

import socket
from collections.abc import Mapping
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.parameter import Parameter

from task_alloc.launcher.settings import MEANINGS, Values, meaning_of
from task_alloc.model.errors import InputError, did_you_mean
from task_alloc.model.names import ros_token
from task_alloc.protocol.timing import DEFAULT_LOST_AFTER, DEFAULT_STOP_TIMEOUT
from task_alloc.ros import settings
from task_alloc.ros.dds_profile import fleet_dds_profile


class FixedParameters(NamedTuple):
    processor: str
    system: str
    lost_after: float
    stop_timeout: float
    state_file: str


def first_node() -> tuple[Node, Values]:
    """Return a node named after its processor, and the parameters that were given."""
    with fleet_dds_profile(launcher=True):
        # The DDS participant lives as long as any node does.
        first = Node("_starting", start_parameter_services=False, enable_rosout=False)
    given = settings.given_parameters("launcher")
    name = str(given.get("processor", "")) or socket.gethostname()
    given |= {**settings.given_parameters(_node_name(name)), "processor": name}
    node = _node(given)
    first.destroy_node()
    return node, given


def resumed_node(values: Values) -> Node:
    with fleet_dds_profile():
        return _node(values)


def declare_fixed(node: Node) -> FixedParameters:
    lost = "Seconds of silence after which an allocator or another launcher is lost."
    stop = "Seconds from asking a task to stop to killing it."
    kept = "A file that keeps what is set at run time; empty for none."
    return FixedParameters(
        settings.declare(node, "processor", "", "This machine's name in the fleet.", fixed=True),
        settings.declare_system(node),
        settings.declare_seconds(node, "lost_after", DEFAULT_LOST_AFTER, lost),
        settings.declare_seconds(node, "stop_timeout", DEFAULT_STOP_TIMEOUT, stop),
        str(settings.declare(node, "state_file", "", kept, fixed=True)),
    )


def refuse_unknown(values: Values) -> None:
    known = (*FixedParameters._fields, *MEANINGS)
    for key in values:
        if not (meaning_of(key) or key in known or key.startswith(settings.BUILT_IN)):
            raise InputError(f"unknown parameter {key!r}{did_you_mean(key, known)}")


def set_parameters(node: Node, values: Values) -> None:
    """Raise InputError."""
    try:
        result = node.set_parameters_atomically(_parameters(values))
    except Exception as error:  # such as for a value that no parameter can have
        raise InputError(str(error)) from error
    if not result.successful:
        raise InputError(result.reason)


def _node(values: Values) -> Node:
    return Node(
        _node_name(values["processor"]),
        parameter_overrides=_parameters(values),
        allow_undeclared_parameters=True,
    )


def _node_name(processor: str) -> str:
    return f"launcher_{ros_token(processor)[:200]}"


def _parameters(values: Mapping[str, Any]) -> list[Any]:
    return [Parameter(name, value=value) for name, value in values.items()]
