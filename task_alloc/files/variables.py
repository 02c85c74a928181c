"""Read `vars`, and know which names a string may use."""

import json
import re
from collections import ChainMap
from collections.abc import Iterable, Iterator

from task_alloc.files.document import List, Map, Node, Scalar
from task_alloc.files.fields import COMMA_ADVICE, COMMA_NUMBER, Field, shown
from task_alloc.files.substitutions import (
    BUILT_IN_VARIABLES,
    OWNER_VARIABLES,
    RUN_VARIABLES,
    check_template,
)
from task_alloc.model.start import Unquoted

_NAME = re.compile(r"[\w.-]+")


class VariableReader:
    def __init__(self, top: Field, processors: Iterable[Field], tasks: Iterable[Field]) -> None:
        self._for_all = dict.fromkeys(("processor", *_names(top.node)), "")
        self._for_owned = dict.fromkeys((*OWNER_VARIABLES, *_declared(processors)), "")
        self.anywhere = {*self._for_all, *self._for_owned, *_declared(tasks), *RUN_VARIABLES}

    def seen_by(self, own: dict[str, str], *, has_owner: bool) -> ChainMap[str, str]:
        return ChainMap(own, self._for_all, self._for_owned if has_owner else {})

    def read(self, field: Field) -> dict[str, str]:
        return {name: self._value(each) for name, each in field.mapping(_name_fault).items()}

    def _value(self, field: Field) -> str:
        if isinstance(field.node, List):
            items = map(self._scalar, field.items())
            words = (each if isinstance(each, Unquoted) else json.dumps(each) for each in items)
            return Unquoted(f"[{', '.join(words)}]")
        return self._scalar(field)

    def _scalar(self, field: Field) -> str:
        text = check_template(field, field.scalar("a value") or "", self.anywhere, is_name=False)
        if not (isinstance(field.node, Scalar) and field.node.plain):
            return text
        if COMMA_NUMBER.fullmatch(text):
            field.fault(f"{shown(text)} is not a number: {COMMA_ADVICE}, or quote it for a string")
        return Unquoted(text)


def _name_fault(name: str) -> str | None:
    if name in BUILT_IN_VARIABLES:
        return "is set by the launcher"
    return None if _NAME.fullmatch(name) else "may have only letters, digits, '_', '.' and '-'"


def _names(node: Node | None) -> list[str]:
    return [key.text for key, _ in node.entries] if isinstance(node, Map) else []


def _declared(holders: Iterable[Field]) -> Iterator[str]:
    for holder in holders:
        for key, value in holder.node.entries if isinstance(holder.node, Map) else ():
            if key.text == "vars":
                yield from _names(value)
