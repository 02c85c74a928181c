"""The launcher's parameters that may change, and the processor that they describe."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from task_alloc.files import parameter_values
from task_alloc.model.amounts import SCALE, round_down, round_nearest, times
from task_alloc.model.errors import InputError
from task_alloc.model.limits import MAX_FACTOR
from task_alloc.model.system import CPU, Processor, System
from task_alloc.processes.speed import DEFAULT_CPU_SCORE, core_score
from task_alloc.processes.usage import machine_capacity
from task_alloc.protocol.announcements import announced_processor, resource_list
from task_alloc.protocol.messages import Announcement, Resource

Values = Mapping[str, Any]

_CAPACITY = "capacity."
MEANINGS = {
    "tags": "A list, or names separated by commas.",
    "drain": "Host no task but those that this machine owns.",
    "speed": "Multiplies the cpu capacity. `auto` measures it.",
    "weight": "Multiplies the QoS of the tasks that this machine owns.",
    "adapt": "Let the allocation follow the load that this machine measures.",
}


def meaning_of(key: str) -> str | None:
    """Return None if it is no parameter that may change."""
    if key.startswith(_CAPACITY):
        return f"How much {key.removeprefix(_CAPACITY)} this machine offers."
    return MEANINGS.get(key)


class ProcessorSettings:
    """What is set at run time beats what was given at the start, which beats the file's entry."""

    def __init__(self, system: System, name: str, given: Values) -> None:
        self.set_at_run_time: dict[str, Any] = {}
        self.adapt = False
        self._name = name
        self._given = {key: value for key, value in given.items() if meaning_of(key)}
        self._defaults: dict[str, Any] = {}
        self._own_score: float | None = None
        self.reload(system)

    @property
    def values(self) -> dict[str, Any]:
        return self._defaults | self._given | self.set_at_run_time

    def use(self, values: Values) -> Processor:
        """Raise InputError for what an allocator would refuse, and then change nothing."""
        values = self.values | {key: value for key, value in values.items() if meaning_of(key)}
        processor = self._processor(values)
        self.adapt = parameter_values.flag("adapt", values["adapt"])
        unset = self._defaults | self._given
        self.set_at_run_time = {k: v for k, v in values.items() if k not in unset or v != unset[k]}
        return processor

    def changed_by(self, system: System) -> dict[str, Any]:
        """Return the parameters that follow a reloaded entry: those that nobody has set."""
        present, after = (
            self.values,
            self._defaults_from(system) | self._given | self.set_at_run_time,
        )
        return {key: value for key, value in after.items() if present.get(key) != value}

    def reload(self, system: System) -> None:
        self._defaults = self._defaults_from(system)
        self._cpu_score = system.cpu_score or DEFAULT_CPU_SCORE

    def _processor(self, values: Values) -> Processor:
        speed = self._speed(values["speed"])
        capacity = {
            key.removeprefix(_CAPACITY): parameter_values.number(key, value)
            for key, value in values.items()
            if key.startswith(_CAPACITY)
        }
        if capacity.get(CPU, 0) > 0:
            capacity[CPU] = times(round_down(capacity[CPU]), speed) / SCALE
        announcement = Announcement(
            processor=self._name,
            tags=_tags(values["tags"]),
            capacity=tuple(map(Resource._make, capacity.items())),
            drain=parameter_values.flag("drain", values["drain"]),
        )
        weight = round_nearest(_factor("weight", values["weight"]))
        return replace(announced_processor(announcement), speed=speed, weight=weight)

    def _defaults_from(self, system: System) -> dict[str, Any]:
        entry = next((each for each in system.processors if each.name == self._name), None)
        capacity = dict(resource_list(entry.capacity)) if entry else machine_capacity()
        entry = entry or Processor(name=self._name)
        if entry.unscaled_cpu is not None:
            capacity[CPU] = entry.unscaled_cpu / SCALE
        return {
            **dict.fromkeys(self._defaults, 0.0),  # for a resource that the entry no longer has
            "tags": list(entry.tags) or "",
            "drain": False,
            "speed": entry.speed,
            "weight": entry.weight / SCALE,
            "adapt": False,
            **{_CAPACITY + resource: float(amount) for resource, amount in capacity.items()},
        }

    def _speed(self, value: Any) -> float:
        if value == "auto":
            self._own_score = self._own_score or core_score()
            return round(self._own_score / self._cpu_score, 2) or 0.01
        if not (speed := _factor("speed", value)):
            raise InputError("parameter speed is 0; it must be above that, or auto")
        return speed


def _factor(name: str, value: Any) -> float:
    if not 0 <= (factor := parameter_values.number(name, value)) <= MAX_FACTOR:
        raise InputError(f"parameter {name} is {factor}; it must be from 0 to {MAX_FACTOR}")
    return factor


def _tags(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    words = str(value).split(",") if isinstance(value, str | int | float) else map(str, value)
    return tuple(word.strip() for word in words if word.strip())
