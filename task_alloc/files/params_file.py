"""Read a ROS 2 parameter file, to the values that rcl gives a node."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

from task_alloc.files.document import List, Map, Node, Scalar, parse_document
from task_alloc.files.fields import Faults, Field, suggestion
from task_alloc.files.parameters import flatten, one_type, rcl_typing
from task_alloc.files.text import read_regular_file
from task_alloc.model.start import Parameters, ParameterScalar, ParameterValue

_SECTION = "ros__parameters"


@dataclass(frozen=True)
class Section:
    """Its faults matter only to a process that has such a node, so they are kept and not raised."""

    key: str | None  # the nodes that it is for; None for the task's, as in a flat file
    place: str  # how a message about it begins
    values: Parameters = field(default_factory=dict)
    places: Mapping[str, str] = field(default_factory=dict)  # of the values
    faults: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @cached_property
    def templated(self) -> frozenset[str]:
        """The parameters that may have a substitution in their name or their value."""
        return frozenset(name for name, value in self.values.items() if "$(" in f"{name} {value}")


def read_params_file(path: Path) -> tuple[Section, ...]:
    """Return the sections in order. A key may repeat, and the later value of a parameter wins."""
    return parse_params_file(read_regular_file(path), str(path))


@lru_cache(maxsize=16)  # a robot's tasks mostly share one long file
def parse_params_file(text: str, source: str) -> tuple[Section, ...]:
    root = Field(parse_document(text, source, as_rcl=True), "", 1, Faults(source))
    if _has_section(root.node):
        sections = tuple(_sections(root, "", source))
    else:
        flat = list(flatten(root, rcl_typing))
        places = {name: root.faults.place(at) for name, _, at in flat}
        values = {name: value for name, value, _ in flat}
        sections = (Section(None, root.faults.place(root), values, places),) if root else ()
    root.faults.raise_any()
    return sections


def _has_section(node: Node | None) -> bool:
    # The common slip of one underscore must not pass for a flat file.
    return isinstance(node, Map) and any(
        key.text in (_SECTION, "ros_parameters") or _has_section(value)
        for key, value in node.entries
    )


def _sections(parent: Field, node_key: str, source: str) -> Iterator[Section]:
    for key, child in parent.entries():
        place = child.faults.place(child)
        inner = f"{node_key.rstrip('/')}/{key.lstrip('/')}" if node_key else key
        if key == _SECTION and node_key:
            own = Field(child.node, child.path, child.line, Faults(source))
            yield _SectionReader(own).section(node_key)
        elif key == _SECTION:
            child.fault("needs a node's name, or /**, above it")
        elif _has_section(child.node):
            yield from _sections(child, inner, source)
        else:
            fault = f"{place}is not under a node's {_SECTION}{suggestion(key, [_SECTION])}"
            whose = node_key or (inner if isinstance(child.node, Map) else None)
            yield Section(whose, place, faults=(fault,))


class _SectionReader:
    """rcl sees no tree, only a stream of scalars and brackets, each scalar a key or a value.

    For ordinary files that comes to the same. But in a list it expects no further key of a
    mapping, and the end of a mapping takes one dotted part off the prefix, however many it added.
    """

    def __init__(self, section: Field) -> None:
        self._section = section
        self._values: dict[str, ParameterScalar | list[ParameterScalar]] = {}
        self._places: dict[str, Field] = {}
        self._warnings: dict[int, str] = {}  # by line
        self._name = self._prefix = ""
        self._depth = 0
        self._wants_key = True
        self._opens_mapping = self._opens_list = self._in_list = False

    def section(self, key: str) -> Section:
        self._entries(self._section, "")
        faults = self._section.faults
        values: dict[str, ParameterValue] = {}
        for name, value in self._values.items():
            try:
                values[name] = one_type(value) if isinstance(value, list) else value
            except ValueError as error:
                self._places[name].fault(str(error))
        places = {name: faults.place(self._places[name]) for name in values}
        warnings = tuple(self._warnings.values())
        return Section(
            key, faults.place(self._section), values, places, tuple(faults.found()), warnings
        )

    def _entries(self, mapping: Field, written_prefix: str) -> None:
        plain = {key.text: key.plain for key, _ in getattr(mapping.node, "entries", ())}
        for key, child in mapping.entries():
            self._scalar(Scalar(child.line, key, plain[key]), child)
            if self._name != written_prefix + key and not self._in_list:
                self._warn(child, f"ROS reads this as {self._name}, and so does the launcher")
            self._visit(child, f"{written_prefix}{key}.")

    def _visit(self, place: Field, written_prefix: str) -> None:
        if isinstance(place.node, Scalar):
            self._scalar(place.node, place)
        elif isinstance(place.node, List):
            if self._wants_key:
                place.fault("ROS has no list of lists")
                self._values.pop(self._name, None)
                return
            self._in_list = self._opens_list = True
            for item in place.items():
                self._visit(item, written_prefix)
            self._in_list, self._wants_key = False, True
        else:
            self._opens_mapping = self._wants_key = True
            self._entries(place, written_prefix)
            if self._opens_mapping and self._values.get(self._name) == []:
                del self._values[self._name]
            self._opens_mapping &= self._depth > 0
            self._depth = max(0, self._depth - 1)
            self._prefix = self._prefix.rpartition(".")[0] if self._depth else ""

    def _scalar(self, scalar: Scalar, place: Field) -> None:
        if self._wants_key:
            self._key(scalar.text, place)
            return
        self._wants_key = not self._in_list
        if scalar.plain and not scalar.text:
            place.expected("a boolean, a number or a string")
            self._values.pop(self._name, None)
            return
        value = rcl_typing(scalar.text) if scalar.plain else scalar.text
        items = self._values.get(self._name)
        if self._in_list and isinstance(items, list) and not self._opens_list:
            items.append(value)
        else:
            self._values[self._name] = [value] if self._in_list else value
        self._opens_list = False

    def _key(self, key: str, place: Field) -> None:
        if self._opens_mapping:
            self._prefix, self._depth = self._name, self._depth + 1
        self._opens_mapping = self._wants_key = False
        if self._prefix:
            self._name = f"{self._prefix}.{key}"
            self._values[self._name] = self._values.pop(self._prefix, [])
        else:
            self._name = key
            self._values.setdefault(key, [])
        self._places[self._name] = place
        if self._in_list:
            self._warn(place, "ROS has no list of mappings, and runs its items together")

    def _warn(self, place: Field, message: str) -> None:
        self._warnings.setdefault(place.line, place.faults.place(place) + message)
