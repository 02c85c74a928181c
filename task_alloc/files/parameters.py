"""Flatten and type ROS parameters, in a system file or in a params file."""

import math
import re
from collections.abc import Callable, Iterator

from task_alloc.files.document import List, Map, Scalar
from task_alloc.files.fields import BOOLEANS, COMMA_ADVICE, COMMA_NUMBER, Field, shown
from task_alloc.model.names import name_fault
from task_alloc.model.start import ParameterScalar, ParameterValue

# Types an unquoted text, or raises ValueError with the reason why it cannot.
Typing = Callable[[str], ParameterScalar]

_INT64 = range(-(2**63), 2**63)
_TYPE_NAMES = {bool: "booleans", int: "numbers", float: "numbers", str: "strings"}
_DECIMAL = re.compile(r"[-+]?[0-9]+")
_OCTAL = re.compile(r"[-+]?0[0-7]+")
_HEXADECIMAL = re.compile(r"[-+]?0[xX][0-9a-fA-F]+")
_DOUBLE = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_C_NON_FINITE = re.compile(r"[-+]?(inf|infinity|nan)", re.IGNORECASE)
_LONGEST_INTEGER = 64


def _spellings(words: dict[str, ParameterScalar]) -> dict[str, ParameterScalar]:
    return {
        spelling: value
        for word, value in words.items()
        for spelling in (word, word.title(), word.upper())
    }


_WORDS = _spellings(
    {**BOOLEANS, ".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}
) | {".NaN": math.nan}
_RCL_WORDS = _WORDS | _spellings({"y": True, "n": False})


def system_typing(text: str) -> ParameterScalar:
    """Type a value in a system file, refusing the spellings that tools disagree on."""
    if text in _WORDS:
        return _WORDS[text]
    if Scalar(0, text, plain=True).is_null:
        raise ValueError("is null, which a parameter cannot be; quote it for a string")
    if COMMA_NUMBER.fullmatch(text):
        raise ValueError(f"is not a number: {COMMA_ADVICE}, or quote it for a string")
    if _DECIMAL.fullmatch(text) and re.match(r"[-+]?0.", text):
        raise ValueError("could be octal or decimal; drop the leading 0, or quote it for a string")
    if _DECIMAL.fullmatch(text) or _HEXADECIMAL.fullmatch(text):
        if len(text) > _LONGEST_INTEGER or int(text, 0) not in _INT64:
            raise ValueError("does not fit a 64-bit integer; quote it for a string")
        return int(text, 0)
    if _DOUBLE.fullmatch(text):
        if math.isinf(float(text)):
            raise ValueError("does not fit a double; quote it for a string")
        return float(text)
    return text


def rcl_typing(text: str) -> ParameterScalar:
    """Type a value as rcl does: by a list of words, then C's strtol, then strtod."""
    if text in _RCL_WORDS:
        return _RCL_WORDS[text]
    try:
        whole = int(text, 8 if _OCTAL.fullmatch(text) else 0)
        if whole in _INT64 and (_DECIMAL.fullmatch(text) or _HEXADECIMAL.fullmatch(text)):
            return whole
    except ValueError:
        pass
    if _C_NON_FINITE.fullmatch(text) or (_DOUBLE.fullmatch(text) and math.isfinite(float(text))):
        return float(text)
    return text


def flatten(
    field: Field, typing: Typing, prefix: str = ""
) -> Iterator[tuple[str, ParameterValue, Field]]:
    """Yield each parameter's dotted name, value and place, in order, repeated names included."""
    for key, child in field.entries():
        name = prefix + key
        if fault := name_fault(key) or name_fault(name):
            child.fault(f"the name {shown(name)} {fault}")
        elif isinstance(child.node, Map):
            yield from flatten(child, typing, name + ".")
        else:
            value = (_array if isinstance(child.node, List) else _scalar)(child, typing)
            if value is not None:
                yield name, value, child


def _scalar(field: Field, typing: Typing) -> ParameterScalar | None:
    text = field.scalar("a boolean, a number or a string")
    if text is None or not (isinstance(field.node, Scalar) and field.node.plain):
        return text
    try:
        return typing(text)
    except ValueError as error:
        field.fault(f"{shown(text)} {error}")
        return None


def _array(field: Field, typing: Typing) -> tuple[ParameterScalar, ...] | None:
    items = field.items()
    if not items:
        field.fault("[] has no type, so ROS cannot pass it; leave the parameter out, or fill it")
        return None
    values = [value for item in items if (value := _scalar(item, typing)) is not None]
    types = {type(value) for value in values}
    if types == {int, float}:
        return tuple(map(float, values))
    if len(types) > 1:
        examples = {_TYPE_NAMES[type(value)]: value for value in reversed(values)}
        mixed = " and ".join(f"{kind} ({shown(str(examples[kind]))})" for kind in sorted(examples))
        field.fault(f"the list mixes {mixed}; a ROS array has one type, so quote any strings")
        return None
    return tuple(values) or None
