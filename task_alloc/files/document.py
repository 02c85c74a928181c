"""YAML text to a tree that keeps each value's line and written text, within the size limits.

No scalar is given a type here: that depends on the field that it is in.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NoReturn

import yaml

from task_alloc.files.text import refuse_large
from task_alloc.model.errors import InputError
from task_alloc.model.limits import MAX_NESTING, MAX_VALUES

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_STRING_TAGS = ("!", "tag:yaml.org,2002:str")
_COLLECTION_TAGS = (None, "tag:yaml.org,2002:map", "tag:yaml.org,2002:seq")
_UNPRINTABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
# A long text counts as several values, or its aliases could stand for gigabytes.
_CHARACTERS_PER_VALUE = 64


@dataclass(slots=True)
class Scalar:
    line: int
    text: str
    plain: bool  # neither quoted nor a block

    @property
    def is_null(self) -> bool:
        return self.plain and self.text in ("", "~", "null", "Null", "NULL")


@dataclass(slots=True)
class List:
    line: int
    items: list["Node"] = field(default_factory=list)


@dataclass(slots=True)
class Map:
    """Merge keys are already applied. A key that is written twice is here twice."""

    line: int
    entries: list[tuple[Scalar, "Node"]] = field(default_factory=list)


Node = Scalar | List | Map


def parse_document(text: str, source: str, *, as_rcl: bool = False) -> Node | None:
    """Return the text's one document, or None if it has none.

    rcl reads several documents as one, ignores all tags but !!str, and takes a block as plain.
    """
    refuse_large(len(text), source)
    text = text.lstrip("\ufeff")
    if found := _UNPRINTABLE.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"{source}:{line}: the character {found[0]!r} is not allowed in YAML")
    try:
        return _Composer(text, source, as_rcl).document()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_fault(error, text, source)) from error


def _syntax_fault(error: yaml.MarkedYAMLError, text: str, source: str) -> str:
    lines = text.splitlines()
    marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
    line = min(marks[0].line + 1, len(lines))
    written = lines[line - 1]
    if "\t" in written[: marks[0].column + 1]:
        return f"{source}:{line}: a tab, where YAML allows only spaces: {written[:60]!r}"
    if written.lstrip().startswith("```"):
        return f"{source}:{line}: a Markdown fence, which is no part of YAML; delete this line"
    for number in range(max(1, line - 1), line + 1):  # the parser often notices a line late
        if "\xa0" in lines[number - 1]:
            return f"{source}:{number}: a no-break space, where YAML needs a plain one"
    context = f" {error.context} from line {marks[-1].line + 1}" if error.context else ""
    return f"{source}:{line}: not valid YAML at {written.strip()[:60]!r}: {error.problem}{context}"


class _Composer:
    def __init__(self, text: str, source: str, as_rcl: bool) -> None:
        self._as_rcl = as_rcl
        self._events: Iterator[Any] = iter(_LOADER(text).get_event, None)
        self._source = source
        self._anchors: dict[str, tuple[Node, int, int]] = {}  # with its values and its height
        self._values = 0
        self._deepest = 0

    def document(self) -> Node | None:
        root = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._node(next(self._events), 0)
                if isinstance(node, Scalar) and node.is_null:
                    continue
                if self._as_rcl and isinstance(root, Map) and isinstance(node, Map):
                    node = Map(root.line, root.entries + node.entries)
                elif root is not None:
                    self._refuse(node.line, "a second YAML document starts here")
                root = node
        return root

    def _refuse(self, line: int, message: str) -> NoReturn:
        raise InputError(f"{self._source}:{line}: {message}")

    def _node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        kind = type(event)
        if kind is yaml.AliasEvent:
            if event.anchor not in self._anchors:
                self._refuse(line, f"the alias *{event.anchor} has no finished anchor before it")
            node, values, height = self._anchors[event.anchor]
            self._count(line, values, depth + height)
            return node
        if event.anchor is None:
            return self._fresh_node(event, line, depth)
        values, deepest, self._deepest = self._values, self._deepest, depth
        self._anchors.pop(event.anchor, None)
        node = self._fresh_node(event, line, depth)
        self._anchors[event.anchor] = node, self._values - values, self._deepest - depth
        self._deepest = max(deepest, self._deepest)
        return node

    def _fresh_node(self, event: Any, line: int, depth: int) -> Node:
        kind = type(event)
        tags = _STRING_TAGS if kind is yaml.ScalarEvent else _COLLECTION_TAGS
        if event.tag and event.tag not in tags and not self._as_rcl:
            self._refuse(line, f"the tag {event.tag!r} is not supported; only !!str is")
        if kind is yaml.ScalarEvent:
            self._count(line, 1 + len(event.value) // _CHARACTERS_PER_VALUE, depth)
            if self._as_rcl:
                is_text = event.style in ("'", '"') or event.tag == _STRING_TAGS[1]
                return Scalar(line, event.value, not is_text)
            return Scalar(line, event.value, not (event.style or event.tag))
        self._count(line, 1, depth + 1)
        children = []
        for child in self._events:
            if isinstance(child, yaml.CollectionEndEvent):
                break
            children.append(self._node(child, depth + 1))
        return (
            List(line, children) if kind is yaml.SequenceStartEvent else self._map(line, children)
        )

    def _count(self, line: int, values: int, depth: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            self._refuse(line, f"more than the limit of {MAX_VALUES} values, with aliases expanded")
        if depth > self._deepest:
            self._deepest = depth
            if depth > MAX_NESTING:
                self._refuse(line, f"nested deeper than the limit of {MAX_NESTING} levels")

    def _map(self, line: int, children: list[Node]) -> Map:
        entries = []
        bases: list[Node] | None = None
        for key, value in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key, Scalar):
                self._refuse(key.line, "a key must be a name, not a list or a mapping")
            if key.text != "<<" or not key.plain:
                entries.append((key, value))
            elif bases is None:
                bases = value.items if isinstance(value, List) else [value]
            else:
                self._refuse(key.line, "duplicate key '<<'; write <<: [*first, *second]")
        if not bases:
            return Map(line, entries)
        inherited = []
        taken = {key.text for key, _ in entries}
        for base in bases:
            if not isinstance(base, Map):
                self._refuse(base.line, "'<<' merges only mappings, as in <<: *anchor")
            inherited += [entry for entry in base.entries if entry[0].text not in taken]
            taken.update(key.text for key, _ in base.entries)
        return Map(line, inherited + entries)
