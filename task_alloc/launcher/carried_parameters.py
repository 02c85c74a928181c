"""The parameters that somebody has set on a task's nodes, and which of them a new copy gets."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from task_alloc.files.node_parameters import NodeParameters
from task_alloc.files.resolver import Resolver
from task_alloc.model.start import Parameters, ParameterValue

_SCALARS = (bool, int, float, str)


class CarriedParameter(NamedTuple):
    node: str
    name: str
    value: ParameterValue
    variant: str  # on which it was set
    replaced: str | None  # the `repr` of what the files gave it then; None if the variant set it


def _encoded(carried: Iterable[CarriedParameter]) -> str:
    return json.dumps(sorted(carried, key=lambda each: each[:2]))


def decoded(text: str) -> list[CarriedParameter]:
    """It has crossed the network, so anything that no parameter file can hold is left out."""
    try:
        rows = [CarriedParameter(*row) for row in json.loads(text)]
    except (ValueError, TypeError, RecursionError):
        return []
    named = (e for e in rows if isinstance(e.node, str) and isinstance(e.name, str) and e.name)
    return [
        each._replace(value=value) for each in named if (value := _value(each.value)) is not None
    ]


def with_changes(
    text: str, resolver: Resolver, stated: Mapping[str, Parameters], node: str, changes: Parameters
) -> str:
    """Add what has been set on a node. `stated` is what the files gave the copy's nodes."""
    own, kept = _variants_own(resolver), decoded(text)
    for name, value in changes.items():
        kept = [each for each in kept if each[:2] != (node, name)]
        replaced = None if (node, name) in own else repr(stated[node].get(name))
        if _value(value) is not None:
            kept.append(CarriedParameter(node, name, value, resolver.variant.name, replaced))
    return _encoded(kept)


def applied(
    text: str, resolver: Resolver, parameters: NodeParameters
) -> tuple[NodeParameters, str]:
    """Return a new copy's parameters, and what is still carried: a reload takes some back."""
    own, kept = _variants_own(resolver), []
    named = {node: dict(values) for node, values in parameters.named.items()}
    for each in decoded(text):
        if each.node in named and each[:2] not in own:
            if each.replaced in (None, repr(named[each.node].get(each.name))):
                named[each.node][each.name] = each.value
            elif each.variant == resolver.variant.name:
                continue
        kept.append(each)
    return replace(parameters, named=named), _encoded(kept)


def _variants_own(resolver: Resolver) -> set[tuple[str, str]]:
    return {
        (resolver.full_name(node) if node else resolver.node_name(), name)
        for node, name in resolver.variant.own_parameters
    }


def _value(value: Any) -> ParameterValue | None:
    if isinstance(value, list | tuple):
        is_array = len(types := set(map(type, value))) == 1 and types <= set(_SCALARS)
        return tuple(value) if is_array else None
    return value if isinstance(value, _SCALARS) else None
