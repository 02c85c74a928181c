"""The `$(kind argument)` substitutions in a system file's strings. `$$(` is a literal `$(`."""

import re
from collections.abc import Callable

from task_alloc.files.fields import Field, shown, suggestion
from task_alloc.model.errors import InputError

_KINDS = ("var", "env", "find-pkg-share")
_VARIABLES = ("owner", "ros_owner", "processor")
_SUBSTITUTION = re.compile(r"\$\$\(|\$\((?P<body>[^()]*)(?P<close>\))?")


def substitute(text: str, lookup: Callable[[str, str], str]) -> str:
    """Replace each substitution by `lookup(kind, argument)`, which is not scanned again.

    Raises InputError for one that is malformed or unknown.
    """

    def replace(found: re.Match[str]) -> str:
        if found["body"] is None:
            return "$("
        written = shown(found[0])
        if not found["close"]:
            raise InputError(f"{written} is not closed, or is nested; write $$( for a literal $(")
        kind, *arguments = found["body"].split() or [""]
        if kind not in _KINDS:
            advice = suggestion(kind, _KINDS) or f"; known: {', '.join(_KINDS)}, and $$( for $("
            raise InputError(f"unknown substitution {written}{advice}")
        if len(arguments) != 1:
            raise InputError(f"{written} takes exactly one argument")
        if kind == "var" and arguments[0] not in _VARIABLES:
            advice = suggestion(arguments[0], _VARIABLES) or f"; known: {', '.join(_VARIABLES)}"
            raise InputError(f"unknown variable in {written}{advice}")
        return lookup(kind, arguments[0])

    return _SUBSTITUTION.sub(replace, text)


def check_template(field: Field, text: str, *, has_owner: bool) -> str:
    """Return the text, after reporting what would stop a launcher from filling it in."""

    def lookup(kind: str, argument: str) -> str:
        if kind == "var" and argument != "processor" and not has_owner:
            raise InputError(f"{shown(text)} uses $(var {argument}), but the task has no `per`")
        return ""

    try:
        substitute(text, lookup)
    except InputError as error:
        field.fault(str(error))
    if "\0" in text:
        field.fault(f"{shown(text)} has a NUL character")
    return text
