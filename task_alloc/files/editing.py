"""Set values in YAML text: in place, which keeps comments, or by writing the document afresh."""

import io
import re
from collections.abc import Mapping
from difflib import SequenceMatcher
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.resolver import VersionedResolver
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from task_alloc.files.document import List, Map, Node, Scalar

KeyPath = tuple[str | int, ...]  # keys and list indices, from the top
Edits = Mapping[KeyPath, object]

_SAFE_UNQUOTED = re.compile(r"(?!null$)[A-Z_/][\w./-]*", re.IGNORECASE)


class _Untyped(VersionedResolver):
    """A scalar's type depends on its field, so each stays the text that was written."""

    @property
    def versioned_resolver(self) -> Any:
        tags = {"<": ("merge", "<<$"), "": ("null", "$")}
        return {c: [(f"tag:yaml.org,2002:{tag}", re.compile(p))] for c, (tag, p) in tags.items()}


def is_written(node: Node | None, path: KeyPath) -> bool:
    for step in path:
        entries = node.entries if isinstance(node, Map) else []
        node = next((value for key, value in entries if key.text == step), None)
    return node is not None


def rewritten(root: Node, edits: Edits) -> str:
    """Return the edited document with aliases written out, so that each edit has one place."""
    return _edited(_data(root), edits)


def edited_in_place(text: str, edits: Edits) -> list[str]:
    """Return texts that keep the comments, the closest to the original first.

    An edit under an anchor reaches its aliases too, so the caller must check what each means.
    """
    try:
        tidied = _edited(_yaml().load(text), edits)
    except YAMLError:
        return []
    # ruamel.yaml evens out spacing, which is put back on every line that says what it said.
    old, new = text.splitlines(keepends=True), tidied.splitlines(keepends=True)
    before, after = (["".join(line.split()) for line in lines] for lines in (old, new))
    for was, now, size in SequenceMatcher(None, before, after).get_matching_blocks():
        new[now : now + size] = old[was : was + size]
    return ["".join(new), tidied]


def _yaml() -> YAML:
    yaml = YAML()
    yaml.Resolver, yaml.preserve_quotes, yaml.width = _Untyped, True, 2**30
    yaml.indent(mapping=2, sequence=4, offset=2)
    return yaml


def _edited(document: Any, edits: Edits) -> str:
    for (*steps, key), value in edits.items():
        parent = document
        for step in steps:
            if isinstance(step, str) and not parent.get(step):
                parent[step] = CommentedMap()
            parent = parent[step]
        _set(parent, key, _data(value))
    _yaml().dump(document, text := io.StringIO())
    return text.getvalue()


def _set(parent: Any, key: object, value: Any) -> None:
    old = parent.get(key)
    # A block holds the comments that follow it, so it is filled anew and not replaced.
    if isinstance(old, CommentedMap) and isinstance(value, dict) and not old.fa.flow_style():
        old.update(value)
    elif isinstance(old, CommentedSeq) and isinstance(value, list) and not old.fa.flow_style():
        for index, item in enumerate(value):
            old[index] = item
    elif key in parent:
        parent[key] = value
    else:
        parent.insert(0, key, value)


def _data(value: object) -> Any:
    """Unquoted values stay unquoted and the rest are quoted, which keeps each parameter's type."""
    if isinstance(value, str):
        value = Scalar(0, value, plain=bool(_SAFE_UNQUOTED.fullmatch(value)))
    if isinstance(value, Scalar):
        return value.text or "null" if value.plain else DoubleQuotedScalarString(value.text)
    data: Any
    if isinstance(value, Map | dict):
        entries = value.entries if isinstance(value, Map) else value.items()
        data = CommentedMap((_data(key), _data(each)) for key, each in entries)
    elif isinstance(value, List | tuple):
        data = CommentedSeq(map(_data, value.items if isinstance(value, List) else value))
    else:
        return str(value)
    if all(isinstance(each, str) for each in (data.values() if isinstance(data, dict) else data)):
        data.fa.set_flow_style()
    return data
