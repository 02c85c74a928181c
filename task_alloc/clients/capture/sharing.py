"""One start for several robots, with a variable wherever their values differ."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from task_alloc.clients.capture.naming import unused_name
from task_alloc.clients.capture.params_copies import NO_PARAMETERS
from task_alloc.model.start import Unquoted

_Place = tuple[str, ...]
# Robots that differ in one of these run different nodes.
_IDENTITY = ("package", "name", "namespace", "lifecycle", "rename", "plugin", "container")
_MAPPINGS = ("parameters", "parameters_of", "remappings", "env")


@dataclass
class Start:
    """The keys of a task that start one process again."""

    fields: dict[str, Any]
    # In the same shape: what it has where `fields` says nothing, in case another robot's does.
    implied: dict[str, Any] = field(default_factory=dict)


@dataclass
class SharedStart:
    fields: dict[str, Any]
    variables: dict[str, list[Any]]  # each with a value for every start, in their order


class _TooDifferentError(Exception):
    pass


def share(starts: list[Start], stem: str, taken: Collection[str] = ()) -> SharedStart | None:
    """Return None if variables cannot make one of them. The variables' names begin with `stem`."""
    variables: dict[str, list[Any]] = {}

    def merge(place: _Place, values: list[Any]) -> Any:
        first = values[0]
        if all(repr(each) == repr(first) for each in values):  # 1 is not 1.0, and NaN is NaN
            return first
        if any(each is None for each in values) or (len(place) == 2 and place[1] in _IDENTITY):
            raise _TooDifferentError
        if isinstance(first, dict):
            keys = dict.fromkeys(key for each in values for key in each)
            return {key: merge((*place, key), inner(place, key, values)) for key in keys}
        if place == ("node", "params_files"):
            most = max(map(len, values))
            values = [[*each, *[NO_PARAMETERS] * (most - len(each))] for each in values]
        # An array in a variable would become a string if it held a substitution.
        if isinstance(first, list) or any(isinstance(v, tuple) and "$(" in str(v) for v in values):
            if any(type(v) is not type(first) or len(v) != len(values[0]) for v in values):
                raise _TooDifferentError
            return [merge(place[-1:], list(items)) for items in zip(*values, strict=True)]
        wanted = re.sub(r"[^\w.]+", "_", f"{stem}_{place[-1].strip('/~')}")
        name = unused_name(wanted, {*taken, *variables})
        variables[name] = values
        return Unquoted(f"$(var {name})")

    def inner(place: _Place, key: str, values: list[Any]) -> list[Any]:
        pairs = zip(values, starts, strict=True)
        return [each[key] if key in each else _implied(start, place, key) for each, start in pairs]

    try:
        return SharedStart(merge((), [each.fields for each in starts]), variables)
    except _TooDifferentError:
        return None


def _implied(start: Start, place: _Place, key: str) -> Any:
    if place == ("node", "remappings"):
        return key if "://" in key else key.rpartition(":")[2]  # a rule that changes nothing
    if (*place, key) == ("node", "params_files"):
        return []
    if place == ("node", "parameters_of") or (place == ("node",) and key in _MAPPINGS):
        return {}
    if (*place, key) == ("prefix",):
        return {}
    known: Mapping[str, Any] = start.implied
    for step in place:
        known = known.get(step, {})
    return known.get(key)
