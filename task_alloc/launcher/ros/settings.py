"""The launcher's parameters, and the processor that they describe."""

import socket
from dataclasses import replace
from functools import cache
from typing import Any

from rclpy.node import Node
from rclpy.parameter import Parameter

from task_alloc.model.amounts import SCALE, round_down, round_nearest, times
from task_alloc.model.errors import InputError, did_you_mean
from task_alloc.model.limits import MAX_FACTOR
from task_alloc.model.names import ros_token
from task_alloc.model.system import CPU, Processor, System
from task_alloc.processes.speed import DEFAULT_CPU_SCORE, core_score
from task_alloc.processes.usage import machine_capacity
from task_alloc.protocol.announcements import announced_processor, resource_list
from task_alloc.protocol.messages import Announcement, Resource
from task_alloc.ros import settings
from task_alloc.ros.dds_profile import fleet_dds_profile

_CAPACITY = "capacity."
_MEANINGS = {
    "tags": "A list, or names separated by commas.",
    "drain": "Host no task but those that this machine owns.",
    "speed": "Multiplies the cpu capacity. `auto` measures it.",
    "weight": "Multiplies the QoS of the tasks that this machine owns.",
    "adapt": "Let the allocation follow the load that this machine measures.",
}
_KNOWN = ("system", "processor", "lost_after", "stop_timeout", *_MEANINGS)
_own_score = cache(core_score)


def create_launcher_node() -> tuple[Node, str, settings.Values]:
    """Return a node named after its processor, that name, and the parameters that were given."""
    with fleet_dds_profile(launcher=True):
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


class ProcessorSettings:
    """The parameters that describe this machine. Its entry in the file gives their defaults."""

    def __init__(self, node: Node, system: System, name: str, given: settings.Values) -> None:
        self._node = node
        self._name = name
        self._system = system
        self._defaults = self._defaults_from(system)
        entries = [each.name for each in system.processors]
        if name not in entries and "tags" not in given:
            node.get_logger().warning(
                f"{name!r} is not in {system.source} and has no tags, so it owns no task"
                + did_you_mean(name, entries)
            )
        self._given = set(given)
        extra = {each: 0.0 for each in given if each.startswith(_CAPACITY)}
        for key, default in (extra | self._defaults).items():
            meaning = _MEANINGS.get(
                key, f"How much {key.removeprefix(_CAPACITY)} this machine offers."
            )
            settings.declare(node, key, default, meaning)

    def read(self, values: settings.Values) -> tuple[Processor, bool]:
        """Return the processor and `adapt`. Raise InputError for what an allocator would refuse."""
        for key in values:
            if not key.startswith((_CAPACITY, *settings.BUILT_IN)) and key not in _KNOWN:
                raise InputError(f"unknown parameter {key!r}{did_you_mean(key, _KNOWN)}")
        speed = self._speed(values["speed"])
        capacity = {
            key.removeprefix(_CAPACITY): settings.number(key, value)
            for key, value in values.items()
            if key.startswith(_CAPACITY)
        }
        if capacity.get(CPU, 0) > 0:
            capacity[CPU] = times(round_down(capacity[CPU]), speed) / SCALE
        announcement = Announcement(
            processor=self._name,
            tags=_tags(values["tags"]),
            capacity=tuple(map(Resource._make, capacity.items())),
            drain=settings.flag("drain", values["drain"]),
        )
        weight = round_nearest(_factor("weight", values["weight"]))
        processor = replace(announced_processor(announcement), speed=speed, weight=weight)
        return processor, settings.flag("adapt", values["adapt"])

    def changed_by(self, system: System) -> dict[str, Any]:
        """Return the parameters that follow a reloaded entry: those that nobody has set."""
        present = {key: each.value for key, each in self._node.get_parameters_by_prefix("").items()}
        defaults = self._defaults_from(system)
        dropped = dict.fromkeys(self._defaults.keys() - defaults.keys(), 0.0)
        return {
            key: value
            for key, value in (defaults | dropped).items()
            if key not in self._given and self._defaults.get(key) == present.get(key) != value
        }

    def reload(self, system: System) -> None:
        changes = {"speed": self._node.get_parameter("speed").value, **self.changed_by(system)}
        self._system, self._defaults = system, self._defaults_from(system)
        self._node.set_parameters_atomically([Parameter(k, value=v) for k, v in changes.items()])

    def _defaults_from(self, system: System) -> dict[str, Any]:
        entry = next((each for each in system.processors if each.name == self._name), None)
        capacity = dict(resource_list(entry.capacity)) if entry else machine_capacity()
        entry = entry or Processor(name=self._name)
        if entry.unscaled_cpu is not None:
            capacity[CPU] = entry.unscaled_cpu / SCALE
        return {
            "tags": list(entry.tags) or "",
            "drain": False,
            "speed": entry.speed,
            "weight": entry.weight / SCALE,
            "adapt": False,
            **{_CAPACITY + resource: float(amount) for resource, amount in capacity.items()},
        }

    def _speed(self, value: Any) -> float:
        if value == "auto":
            return round(_own_score() / (self._system.cpu_score or DEFAULT_CPU_SCORE), 2) or 0.01
        if not (speed := _factor("speed", value)):
            raise InputError("parameter speed is 0; it must be above that, or auto")
        return speed


def _factor(name: str, value: Any) -> float:
    if not 0 <= (factor := settings.number(name, value)) <= MAX_FACTOR:
        raise InputError(f"parameter {name} is {factor}; it must be from 0 to {MAX_FACTOR}")
    return factor


def _tags(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    words = str(value).split(",") if isinstance(value, str | int | float) else map(str, value)
    return tuple(word.strip() for word in words if word.strip())
