"""Fill in one task's strings and ROS names for one machine."""

import os
from pathlib import Path

from task_alloc.files.substitutions import substitute
from task_alloc.model.errors import InputError
from task_alloc.model.names import ros_token
from task_alloc.model.result import Assignment
from task_alloc.model.start import NodeStart, Parameters, ParameterValue
from task_alloc.model.system import System


class Resolver:
    """Raises InputError for what is missing on this machine."""

    def __init__(self, system: System, assignment: Assignment) -> None:
        self.assignment = assignment
        self.task = system.task_of(assignment.task)
        self.variant = system.variant_of(assignment.task, assignment.variant)
        self.directory = system.directory
        self._variables = {
            "owner": assignment.owner or "",
            "ros_owner": ros_token(assignment.owner or ""),
            "processor": assignment.processor,
        }

    def namespace(self) -> str:
        """Return it with a leading slash and no trailing one, so that the root is empty."""
        start = self.variant.start
        written = start.namespace if isinstance(start, NodeStart) else None
        name = (self.assignment.owner or "") if written is None else self.ros_name(written)
        return "".join(f"/{ros_token(part)}" for part in name.split("/") if part)

    def node_name(self) -> str:
        start = self.variant.start
        written = start.name if isinstance(start, NodeStart) else None
        name = self.task.name if written is None else self.ros_name(written)
        return f"{self.namespace()}/{ros_token(name)}"

    def full_name(self, written: str) -> str:
        """Return the name of a topic, an action or a node, as seen from the task's node."""
        name = self.ros_name(written)
        if name.startswith("~"):
            return self.node_name() + name[1:]
        return name if name.startswith("/") else f"{self.namespace()}/{name}"

    def output_topic(self) -> str | None:
        return self.full_name(self.variant.output.topic) if self.variant.output else None

    def parameters(self, parameters: Parameters) -> Parameters:
        return {name: self._value(value) for name, value in parameters.items()}

    def text(self, text: str) -> str:
        return substitute(text, self._look_up)

    def path(self, text: str) -> Path:
        return (self.directory / self.text(text)).absolute()

    def ros_name(self, text: str) -> str:
        def look_up(kind: str, argument: str) -> str:
            value = self._look_up(kind, argument)
            return ros_token(value) if kind == "var" else value

        return substitute(text, look_up)

    def _value(self, value: ParameterValue) -> ParameterValue:
        if isinstance(value, tuple):
            return tuple(self.text(each) if isinstance(each, str) else each for each in value)
        return self.text(value) if isinstance(value, str) else value

    def _look_up(self, kind: str, argument: str) -> str:
        if kind == "var":
            return self._variables[argument]
        if kind == "find-pkg-share":
            return str(package_prefix(argument) / "share" / argument)
        if argument not in os.environ:
            raise InputError(f"$(env {argument}): the variable is not set")
        return os.environ[argument]


def package_prefix(package: str) -> Path:
    try:
        from ament_index_python.packages import get_package_prefix

        return Path(get_package_prefix(package))
    except (ImportError, KeyError, OSError, ValueError) as error:
        raise InputError(f"the ROS package {package!r} is not in a sourced workspace") from error
