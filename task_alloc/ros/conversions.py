"""Between ROS messages and the fleet logic's dataclasses, whose fields have the same names."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, get_args, get_type_hints

from rclpy.parameter import Parameter

from task_alloc import msg
from task_alloc.model.result import Assignment, Result
from task_alloc.model.start import Parameters
from task_alloc.protocol import messages

Plain = TypeVar("Plain")

ROS_TYPES: dict[type, Any] = {
    Assignment: msg.Assignment,
    messages.Resource: msg.Resource,
    messages.Announcement: msg.Capacity,
    messages.Heartbeat: msg.InternalHeartbeat,
    messages.FleetDetails: msg.InternalFleetDetails,
    messages.LearntNeed: msg.InternalLearntNeed,
    messages.TaskLoad: msg.InternalTaskLoad,
    messages.ContainerLoad: msg.InternalContainerLoad,
    messages.Load: msg.InternalLoad,
    messages.DesiredState: msg.InternalDesiredState,
    messages.PeerBeat: msg.InternalPeerBeat,
    messages.Report: msg.InternalReport,
    messages.TaskState: msg.InternalTaskState,
}


_fields: Callable[[type], dict[str, Any]] = cache(get_type_hints)


def from_ros(message: Any, kind: type[Plain]) -> Plain:
    values = {}
    for name, hint in _fields(kind).items():
        value = getattr(message, name)
        if item_types := get_args(hint):
            item = item_types[0]
            value = tuple(value) if item is str else tuple(from_ros(each, item) for each in value)
        values[name] = value
    return kind(**values)


def to_ros(plain: object) -> Any:
    message = ROS_TYPES[type(plain)]()
    for name, hint in _fields(type(plain)).items():
        value = getattr(plain, name)
        if get_args(hint):
            value = [each if isinstance(each, str) else to_ros(each) for each in value]
        setattr(message, name, float(value) if hint is float else value)
    return message


def parameter_messages(values: Parameters) -> list[Any]:
    listed = (Parameter(k, value=list(v) if isinstance(v, tuple) else v) for k, v in values.items())
    return [each.to_parameter_msg() for each in listed]


def allocation_message(result: Result, *, revision: int, allocator: str) -> Any:
    return msg.Allocation(
        revision=revision,
        status=result.status,
        qos=float(result.qos),
        cpu=float(result.cpu),
        assignments=[to_ros(each) for each in result.assignments],
        unplaced=list(result.unplaced),
        explanation=list(result.explanation),
        allocator=allocator,
    )
