"""What starts a task. Strings still hold their `$(...)` substitutions and relative paths."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace


class Unquoted(str):
    """Written without quotes, so that it gets its type once its substitutions are filled in."""

    __slots__ = ()


ParameterScalar = bool | int | float | str
# All the items of an array have one type. Only a parameter file can have an empty one.
ParameterValue = ParameterScalar | tuple[ParameterScalar, ...]
# Nested names are joined with dots, as ROS does.
Parameters = Mapping[str, ParameterValue]


@dataclass(frozen=True, kw_only=True)
class ProcessStart:
    """What every kind of start has. It already includes what a variant inherits from its task."""

    env: Mapping[str, str] = field(default_factory=dict)
    cwd: str | None = None
    prefix: tuple[str, ...] = ()
    cleanup: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class NodeStart(ProcessStart):
    executable: str = ""  # a component has none
    package: str | None = None
    name: str | None = None
    namespace: str | None = None
    arguments: tuple[str, ...] = ()
    params_files: tuple[str, ...] = ()
    remappings: Mapping[str, str] = field(default_factory=dict)
    lifecycle: bool = False
    reconfigure: bool = False
    parameters_of: Mapping[str, Parameters] = field(default_factory=dict)  # the process's others
    rename: bool = True
    plugin: str | None = None  # it is a component
    container: str | None = None  # None: it has one of its own
    intra_process: bool = False


@dataclass(frozen=True)
class ContainerStart:
    """How a process for components starts."""

    node: NodeStart = NodeStart(
        package="rclcpp_components", executable="component_container_isolated", rename=False
    )
    parameters: Parameters = field(default_factory=dict)
    line: int = field(default=0, compare=False)


@dataclass(frozen=True, kw_only=True)
class LaunchStart(ProcessStart):
    file: str
    package: str | None = None
    arguments: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class CommandStart(ProcessStart):
    arguments: tuple[str, ...]


Start = NodeStart | LaunchStart | CommandStart


def gives_ros(variable: str, start: Start | None) -> bool:
    """Whether its own text puts `owner` or `processor` in a name on a node's command line."""
    names: tuple[str, ...] = ()
    if isinstance(start, NodeStart):
        namespace = "$(var owner)" if start.namespace is None else start.namespace
        name = start.name if start.name and start.rename else ""
        names = (namespace, name, *start.remappings, *start.remappings.values())
    elif isinstance(start, LaunchStart):
        names = (start.arguments.get("namespace", ""),)
    return any(re.search(rf"\(\s*var\s+(ros_)?{variable}\b", each) for each in names)


def switches_in_place(one: Start | None, other: Start | None) -> bool:
    """Whether the two have `reconfigure`, and differ in parameters alone."""
    if not (isinstance(one, NodeStart) and isinstance(other, NodeStart) and one.reconfigure):
        return False
    return replace(one, parameters_of=other.parameters_of) == other
