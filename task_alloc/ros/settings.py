"""Declaring a node's parameters, and reading them however a user is likely to spell them."""

import math
import os
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node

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


def declare_system(node: Node) -> System:
    meaning = "The system file; empty for the shipped case study."
    path = str(declare(node, "system", "", meaning, fixed=True))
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


def follow_changes(node: Node, read: Callable[[Values], Any], use: Callable[[Any], None]) -> None:
    """Use the parameters now and after each change. `read` raises InputError to refuse them."""

    def present() -> dict[str, Any]:
        return {name: each.value for name, each in node.get_parameters_by_prefix("").items()}

    def on_set(parameters: list[Any]) -> Any:
        try:
            use(read(present() | {each.name: each.value for each in parameters}))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    use(read(present()))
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
    given = probe.get_parameters_by_prefix("")
    probe.destroy_node()
    return {name: each for name, each in given.items() if not name.startswith(BUILT_IN)}


def number(name: str, value: Any) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(amount := float(value)):
            return amount
    except (TypeError, ValueError):
        pass
    raise InputError(f"parameter {name} is {value!r}; it must be a finite number")


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"parameter {name} is {value!r}; it must be true or false")
    return value
