"""The launcher's parameters, and the processor that they describe."""

import socket
from dataclasses import replace
from typing import Any

from rclpy.node import Node

from task_alloc.model.errors import InputError, did_you_mean
from task_alloc.model.names import ros_token
from task_alloc.model.system import Processor, System
from task_alloc.processes.usage import machine_capacity
from task_alloc.protocol.announcements import announced_processor, resource_list
from task_alloc.protocol.messages import Announcement, Resource
from task_alloc.ros import settings
from task_alloc.ros.dds_profile import fleet_dds_profile

_CAPACITY = "capacity."


def create_launcher_node() -> tuple[Node, str, settings.Values]:
    """Return a node named after its processor, that name, and the parameters that were given."""
    with fleet_dds_profile():
        # The DDS participant lives as long as any node does.
        first = Node("_starting", start_parameter_services=False, enable_rosout=False)
    given = settings.given_parameters("launcher")
    name = str(given["processor"].value) if "processor" in given else ""
    name = name or socket.gethostname()
    node_name = f"launcher_{ros_token(name)[:200]}"
    given |= settings.given_parameters(node_name)
    given.pop("processor", None)
    node = Node(
        node_name, parameter_overrides=list(given.values()), allow_undeclared_parameters=True
    )
    first.destroy_node()
    settings.declare(node, "processor", name, "This machine's name in the fleet.", fixed=True)
    return node, name, given


def declare_processor(node: Node, system: System, name: str, given: settings.Values) -> None:
    entries = {each.name: each for each in system.processors}
    if entry := entries.get(name):
        tags, capacity = entry.tags, dict(resource_list(entry.capacity))
    else:
        tags, capacity = (), machine_capacity()
        if "tags" not in given:
            node.get_logger().warning(
                f"{name!r} is not in {system.source} and has no tags, so it owns no task"
                + did_you_mean(name, entries)
            )
    settings.declare(node, "tags", list(tags) or "", "A list, or names separated by commas.")
    settings.declare(node, "drain", False, "Host no task but those that this machine owns.")
    extra = (each.removeprefix(_CAPACITY) for each in given if each.startswith(_CAPACITY))
    for resource in dict.fromkeys((*capacity, *extra)):
        meaning = f"How much {resource} this machine offers."
        settings.declare(node, _CAPACITY + resource, float(capacity.get(resource, 0)), meaning)


def read_processor(name: str, values: settings.Values) -> Processor:
    """Raise InputError for what an allocator would refuse."""
    for key in values:
        if not key.startswith((_CAPACITY, *settings.BUILT_IN)) and key not in _KNOWN:
            raise InputError(f"unknown parameter {key!r}{did_you_mean(key, _KNOWN)}")
    announcement = Announcement(
        processor=name, tags=_tags(values["tags"]), drain=settings.flag("drain", values["drain"])
    )
    capacity = tuple(
        Resource(key.removeprefix(_CAPACITY), settings.number(key, value))
        for key, value in values.items()
        if key.startswith(_CAPACITY)
    )
    return announced_processor(replace(announcement, capacity=capacity))


_KNOWN = ("system", "processor", "tags", "drain", "lost_after", "stop_timeout")


def _tags(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    words = str(value).split(",") if isinstance(value, str | int | float) else map(str, value)
    return tuple(word.strip() for word in words if word.strip())
