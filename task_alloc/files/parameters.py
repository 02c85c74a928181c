"""Flatten and type ROS parameters, in a system file or in a params file."""

import math
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from task_alloc.files.document import List, Map, Scalar, parse_document
from task_alloc.files.fields import BOOLEANS, COMMA_ADVICE, COMMA_NUMBER, Faults, Field, shown
from task_alloc.model.names import name_fault
from task_alloc.model.start import ParameterScalar, ParameterValue, Unquoted

# Types an unquoted text, or raises ValueError with the reason why it cannot.
Typing = Callable[[str], ParameterScalar]

_INT64 = range(-(2**63), 2**63)
_TYPE_NAMES = {bool: "booleans", int: "numbers", float: "numbers", str: "strings"}
_DECIMAL = re.compile(r"[-+]?[0-9]+")
_OCTAL = re.compile(r"[-+]?0[0-7]+")
_HEXADECIMAL = re.compile(r"[-+]?0[xX][0-9a-fA-F]+")
_DOUBLE = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_C_NON_FINITE = re.compile(r"[-+]?(inf|infinity|nan(\(\w*\))?)", re.IGNORECASE | re.ASCII)
_C_HEXADECIMAL = re.compile(r"(?i)[-+]?0x([0-9a-f]+(\.[0-9a-f]*)?|\.[0-9a-f]+)(p[-+]?[0-9]+)?")
# The substitutions that leave a value a string, whatever they give. Format 1 has always had a
# system file's $(env NAME) among them.
_NAMES = r"\$\$\(|\$\(\s*(var\s+(owner|ros_owner|processor)|find-pkg-share\s+[^\s()]+)\s*\)"
_ALWAYS_TEXT = re.compile(_NAMES)
_ALWAYS_TEXT_IN_SYSTEM = re.compile(_NAMES + r"|\$\(\s*env\s+[^\s()]+\s*\)")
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
    if _awaits_type(text, _ALWAYS_TEXT_IN_SYSTEM):
        return Unquoted(text)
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
    if _awaits_type(text, _ALWAYS_TEXT):
        return Unquoted(text)
    number = text.lstrip(" \t\n\v\f\r")
    with suppress(ValueError):
        whole = int(number, 8 if _OCTAL.fullmatch(number) else 0)
        if whole in _INT64 and (_DECIMAL.fullmatch(number) or _HEXADECIMAL.fullmatch(number)):
            return whole
    if _C_NON_FINITE.fullmatch(number):
        return float(number.partition("(")[0])
    if found := _DOUBLE.fullmatch(number) or _C_HEXADECIMAL.fullmatch(number):
        with suppress(OverflowError):
            value = float(number) if found.re is _DOUBLE else float.fromhex(number)
            if sys.float_info.min <= abs(value) < math.inf or not found[1].strip("0."):
                return value
    return text


def _awaits_type(text: str, always_text: re.Pattern[str]) -> bool:
    return "$(" in always_text.sub("", text)


def typed_result(text: str, typing: Typing) -> ParameterValue:
    """Type what substitutions made of an unquoted value. Raises ValueError if it has no type."""
    if "$(" in text:
        return str(text)
    if not (text.startswith("[") and text.endswith("]")):
        return typing(str(text)) if text else ""
    faults = Faults("the value")
    value = _array(Field(parse_document(str(text), "the value"), "", 1, faults), typing)
    faults.raise_any()
    return value or ()


def one_type(values: Sequence[ParameterScalar]) -> tuple[ParameterScalar, ...]:
    """Return them as an array. Raises ValueError if they cannot be one."""
    typed = [value for value in values if not isinstance(value, Unquoted)]
    types = {type(value) for value in typed}
    if types == {int, float}:
        return tuple(float(value) if isinstance(value, int) else value for value in values)
    if len(types) > 1:
        examples = {_TYPE_NAMES[type(value)]: value for value in reversed(typed)}
        mixed = " and ".join(f"{kind} ({shown(str(examples[kind]))})" for kind in sorted(examples))
        raise ValueError(f"the list mixes {mixed}; a ROS array has one type, so quote any strings")
    return tuple(values)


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
    try:
        return one_type(values) or None
    except ValueError as error:
        field.fault(str(error))
        return None
