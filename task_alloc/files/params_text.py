"""Write a ROS 2 parameter file.

A launcher writes one for each start, and PyYAML takes some thirty times as long over it.
"""

import re
from collections.abc import Mapping

from task_alloc.model.start import Parameters, ParameterValue

# What YAML cannot hold as it is between double quotes, or would take for a line break.
_UNSAFE = re.compile(r'["\\\u2028\u2029\ufeff]|[^ -~\xa0-\ud7ff\ue000-\ufffd]')
_ESCAPES = dict(zip('\0\a\b\t\n\v\f\r\x1b"\\\x85\u2028\u2029', '0abtnvfre"\\NLP', strict=True))
_NON_FINITE = {"inf": ".inf", "-inf": "-.inf", "nan": ".nan"}
_LONGEST_SIMPLE_KEY = 1000  # YAML looks no further than 1,024 characters for a key's colon


def params_text(sections: Mapping[str, Parameters]) -> str:
    """Strings are quoted, as rcl guesses the type of whatever is not. It also refuses aliases."""
    bodies: dict[int, str] = {}  # a section's spellings share one mapping
    parts = []
    for key, values in sections.items():
        if not values:
            continue
        if id(values) not in bodies:
            entries = [f"{_key(name, '    ')}{_value(value)}\n" for name, value in values.items()]
            bodies[id(values)] = "".join(entries)
        parts += [_key(key, ""), '\n  "ros__parameters":\n', bodies[id(values)]]
    return "".join(parts) or "{}\n"


def _key(name: str, indent: str) -> str:
    quoted = _quoted(name)
    if len(quoted) > _LONGEST_SIMPLE_KEY:
        return f"{indent}? {quoted}\n{indent}:"
    return f"{indent}{quoted}:"


def _value(value: ParameterValue) -> str:
    """Return what follows a key's colon, or an item's dash."""
    if isinstance(value, str):
        return f" {_quoted(value)}"
    if isinstance(value, bool):
        return " true" if value else " false"
    if isinstance(value, int):
        return f" {value}"
    if isinstance(value, float):
        text = repr(value)
        # To YAML 1.1, 1e-09 is a string.
        return f" {text if '.' in text else _NON_FINITE.get(text) or text.replace('e', '.0e')}"
    return "".join([f"\n    -{_value(item)}" for item in value]) or " []"


def _quoted(text: str) -> str:
    is_plain = text.isascii() and text.isprintable() and '"' not in text and "\\" not in text
    return f'"{text if is_plain else _UNSAFE.sub(_escaped, text)}"'


def _escaped(found: re.Match[str]) -> str:
    if found[0] in _ESCAPES:
        return f"\\{_ESCAPES[found[0]]}"
    code = ord(found[0])
    if code <= 0xFF:
        return f"\\x{code:02X}"
    return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"
