"""Declare a node's parameters, and follow them."""

import os
from array import array
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node

from task_alloc.files.parameter_values import number
from task_alloc.files.shipped import CASE_STUDY, shipped_directory
from task_alloc.files.system_file import load_system
from task_alloc.model.errors import InputError, did_you_mean
from task_alloc.model.system import System

Values = Mapping[str, Any]

# rclpy declares these itself.
BUILT_IN = ("use_sim_time", "start_type_description_service", "qos_overrides.")
_SHORTEST_LOST_AFTER, _LONGEST_WAIT = 0.3, 3600.0


def declare(node: Node, name: str, default: Any, meaning: str, *, fixed: bool = False) -> Any:
    # Typed loosely, because `lost_after:=3` arrives as an integer and `processor:=7` as well.
    descriptor = ParameterDescriptor(description=meaning, read_only=fixed, dynamic_typing=True)
    return node.declare_parameter(name, default, descriptor).value


def declare_system(node: Node) -> str:
    meaning = "The system file; empty for the shipped case study."
    return str(declare(node, "system", "", meaning, fixed=True))


def load_logged(node: Node, path: str) -> System:
    system = load_system(os.path.expanduser(path) or shipped_directory() / CASE_STUDY)  # noqa: PTH111
    node.get_logger().info(f"system file: {system.source}")
    return system


def declare_seconds(node: Node, name: str, default: float, meaning: str) -> float:
    seconds = number(name, declare(node, name, default, meaning, fixed=True))
    if not _SHORTEST_LOST_AFTER <= seconds <= _LONGEST_WAIT:
        raise InputError(
            f"parameter {name} is {seconds}; "
            f"it must be from {_SHORTEST_LOST_AFTER} to {_LONGEST_WAIT:g} s"
        )
    return seconds


def follow_changes(node: Node, use: Callable[[Values], None]) -> None:
    """Use the parameters now and after each change. `use` raises InputError to refuse them."""

    def on_set(parameters: list[Any]) -> Any:
        try:
            use(_values([*node.get_parameters_by_prefix("").values(), *parameters]))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    use(_values(node.get_parameters_by_prefix("").values()))
    node.add_on_set_parameters_callback(on_set)


def refuse_misspelt(node: Node, given: Values) -> None:
    """Other unknown names get a warning only: they may come from a file that many nodes share."""
    known = node.get_parameters_by_prefix("")
    for name in given:
        if name not in known and not name.startswith(BUILT_IN):
            if get_close_matches(name, known, cutoff=0.8):
                raise InputError(f"unknown parameter {name!r}{did_you_mean(name, known)}")
            node.get_logger().warning(f"unknown parameter {name!r}")


def given_parameters(node_name: str) -> dict[str, Any]:
    """Return the parameters that this process was started with, for a node of that name."""
    probe = Node(
        node_name,
        automatically_declare_parameters_from_overrides=True,
        start_parameter_services=False,
        enable_rosout=False,
    )
    given = _values(probe.get_parameters_by_prefix("").values())
    probe.destroy_node()
    return {name: each for name, each in given.items() if not name.startswith(BUILT_IN)}


def _values(parameters: Iterable[Any]) -> dict[str, Any]:
    return {e.name: list(e.value) if isinstance(e.value, array) else e.value for e in parameters}
