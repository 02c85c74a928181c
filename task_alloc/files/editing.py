"""Set values in YAML text: in place, which keeps comments, or by writing the document afresh."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import yaml

from task_alloc.files.document import List, Map, Node, Scalar

Place = tuple[str | int, ...]  # keys and list indices, from the top
Edits = Mapping[Place, Node]

_SAFE_UNQUOTED = re.compile(r"[A-Za-z_/][\w./-]*")
_UNWRAPPED = 2**30


def to_node(value: object) -> Node:
    if isinstance(value, Mapping):
        return Map(0, [(_name(key), to_node(each)) for key, each in value.items()])
    if isinstance(value, tuple):
        return List(0, [to_node(each) for each in value])
    return _name(value) if isinstance(value, str) else Scalar(0, str(value), plain=True)


def _name(text: str) -> Scalar:
    return Scalar(0, text, plain=bool(_SAFE_UNQUOTED.fullmatch(text)) and text.lower() != "null")


def is_written(node: Node | None, place: Place) -> bool:
    for step in place:
        entries = node.entries if isinstance(node, Map) else []
        node = next((value for key, value in entries if key.text == step), None)
    return node is not None


def rewritten(root: Node, edits: Edits) -> str:
    """Return the edited document with aliases written out, so that each edit has one place."""
    for place, value in edits.items():
        root = _with(root, place, value)
    return _emit(root, flow=False)


def _with(node: Node | None, place: Place, value: Node) -> Node:
    if not place:
        return value
    step, rest = place[0], place[1:]
    if isinstance(node, List) and isinstance(step, int):
        items = list(node.items)
        items[step] = _with(items[step], rest, value)
        return List(0, items)
    entries = {key.text: (key, each) for key, each in node.entries} if isinstance(node, Map) else {}
    key, old = entries.get(str(step), (_name(str(step)), None))
    entries[key.text] = key, _with(old, rest, value)
    return Map(0, list(entries.values()))


def _emit(node: Node, *, flow: bool) -> str:
    start = (yaml.StreamStartEvent(), yaml.DocumentStartEvent())
    end = (yaml.DocumentEndEvent(), yaml.StreamEndEvent())
    text: str = yaml.emit(
        [*start, *_events(node, flow), *end], allow_unicode=True, width=_UNWRAPPED
    )
    return text


def _events(node: Node, flow: bool) -> Iterator[yaml.Event]:
    if isinstance(node, Scalar):
        # Unquoted values stay unquoted and the rest are quoted, which keeps each parameter's type.
        text, style = (node.text or "null", None) if node.plain else (node.text, '"')
        yield yaml.ScalarEvent(None, None, (node.plain, True), text, style=style)
        return
    is_list = isinstance(node, List)
    children = node.items if isinstance(node, List) else [n for pair in node.entries for n in pair]
    flow = flow or all(isinstance(child, Scalar) for child in children)
    yield (yaml.SequenceStartEvent if is_list else yaml.MappingStartEvent)(
        None, None, True, flow_style=flow
    )
    for child in children:
        yield from _events(child, flow)
    yield yaml.SequenceEndEvent() if is_list else yaml.MappingEndEvent()


def spliced(text: str, edits: Edits) -> str | None:
    """Return the text with each value replaced where it stands, or None if one has no such place.

    An edit under an anchor reaches its aliases too, so the caller must check what the text means.
    """
    try:
        root = yaml.compose(text, yaml.BaseLoader)
        spans = sorted((_splice(root, *edit) for edit in edits.items()), reverse=True)
    except (yaml.YAMLError, LookupError):
        return None
    for start, end, replacement in spans:
        text = text[:start] + replacement + text[end:]
    return text


def _splice(parent: Any, place: Place, value: Node) -> tuple[int, int, str]:
    for step in place[:-1]:
        parent = parent.value[step] if isinstance(step, int) else _entries(parent)[step][1]
    entry = _emit(Map(0, [(_name(str(place[-1])), value)]), flow=True).strip()[1:-1]
    entries = _entries(parent)
    if place[-1] in entries:
        key, old = entries[place[-1]]
        return key.start_mark.index, _end(old), entry
    first = parent.value[0][0].start_mark
    return (
        first.index,
        first.index,
        entry + (", " if parent.flow_style else "\n" + " " * first.column),
    )


def _entries(node: Any) -> dict[object, tuple[Any, Any]]:
    if not isinstance(node, yaml.MappingNode):
        raise LookupError(node)
    return {key.value: (key, value) for key, value in node.value}


def _end(node: Any) -> int:
    """A block's own end mark lies beyond the comments that follow it."""
    while isinstance(node, yaml.CollectionNode) and not node.flow_style:
        node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
    return int(node.end_mark.index)
