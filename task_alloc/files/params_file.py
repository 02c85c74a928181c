"""Read a ROS 2 parameter file."""

from collections.abc import Iterator
from pathlib import Path

from task_alloc.files.document import Map, Node, parse_document
from task_alloc.files.fields import Faults, Field, suggestion
from task_alloc.files.parameters import flatten, rcl_typing
from task_alloc.files.text import read_text
from task_alloc.model.start import Parameters

_SECTION = "ros__parameters"


def read_params_file(path: Path) -> list[tuple[str | None, Parameters]]:
    """Return the file's sections in order, each with its node key: None in a flat file.

    As in rcl, a key may repeat, and the later value of a parameter wins.
    """
    faults = Faults(str(path))
    root = Field(parse_document(read_text(path), str(path)), "", 1, faults)
    sections: list[tuple[str | None, Parameters]] = []
    if _has_section(root.node):
        sections += _sections(root, "")
    elif root:
        sections.append((None, _parameters(root)))
    faults.raise_any()
    return sections


def _has_section(node: Node | None) -> bool:
    # The common slip of one underscore must not pass for a flat file.
    return isinstance(node, Map) and any(
        key.text in (_SECTION, "ros_parameters") or _has_section(value)
        for key, value in node.entries
    )


def _sections(field: Field, node_key: str) -> Iterator[tuple[str, Parameters]]:
    for key, child in field.entries():
        if key == _SECTION and node_key:
            yield node_key, _parameters(child)
        elif key == _SECTION:
            child.fault("needs a node's name, or /**, above it")
        elif _has_section(child.node):
            yield from _sections(
                child, f"{node_key.rstrip('/')}/{key.lstrip('/')}" if node_key else key
            )
        else:
            child.fault(f"is not under a node's {_SECTION}{suggestion(key, [_SECTION])}")


def _parameters(field: Field) -> Parameters:
    return {name: value for name, value, _ in flatten(field, rcl_typing)}
