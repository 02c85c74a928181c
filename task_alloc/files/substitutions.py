"""The grammar of `$(kind argument ...)` substitutions, which is that of ROS 2's launch files."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import lru_cache

from task_alloc.files.fields import Field, shown, suggestion
from task_alloc.model.errors import InputError, RunInNameError
from task_alloc.model.limits import MAX_NESTING

OWNER_VARIABLES = ("owner", "ros_owner")
BUILT_IN_VARIABLES = (*OWNER_VARIABLES, "processor")
# These differ for each copy of a task. They are not reserved: a user's own of that name wins.
RUN_VARIABLES = ("run", "run_dir")
# These run a program or read a file, so nothing that is needed before a start may hold them.
AT_START_ONLY = ("command", "file-content")

# The fewest and the most arguments of each kind.
_KINDS = {
    "var": (1, 2),
    "env": (1, 2),
    "find-pkg-share": (1, 1),
    "find-pkg-prefix": (1, 1),
    "find-exec": (1, 1),
    "exec-in-pkg": (2, 2),
    "dirname": (0, 0),
    "file-content": (1, 1),
    "command": (1, 1000),
    "if": (2, 3),
    "equals": (2, 2),
    "not-equals": (2, 2),
    "not": (1, 1),
    "and": (2, 2),
    "or": (2, 2),
}
_OPENING = re.compile(r"\$\(\s*([^\s()]*)")
_SPACE = re.compile(r"\s*")
# What ends a run of literal text: outside any substitution, in a bare argument, and in quotes.
_OUTSIDE = re.compile(r"\$?\$\(|\Z")
_ENDS = {
    "": re.compile(r"\$?\$\(|\\[\s()'\"$]|[\s)]|\Z"),
    "'": re.compile(r"\$?\$\(|\\['$]|'|\Z"),
    '"': re.compile(r'\$?\$\(|\\["$]|"|\Z'),
}


@dataclass(frozen=True)
class Substitution:
    kind: str
    arguments: tuple["Template", ...]
    written: str


Template = tuple[str | Substitution, ...]


@lru_cache(maxsize=1024)
def parse_template(text: str) -> Template:
    """`$$(` is a literal `$(`. Raises InputError for a malformed or unknown substitution."""
    return _parts(text, 0, _OUTSIDE, 0)[0]


def substitutions_in(template: Template) -> Iterator[Substitution]:
    for part in template:
        if isinstance(part, Substitution):
            yield part
            for argument in part.arguments:
                yield from substitutions_in(argument)


def _parts(text: str, at: int, ends: re.Pattern[str], depth: int) -> tuple[Template, int]:
    parts: list[str | Substitution] = []
    literal = ""
    while found := ends.search(text, at):
        literal, at, mark = literal + text[at : found.start()], found.start(), found[0]
        if mark == "$(":
            substitution, at = _substitution(text, at, depth + 1)
            parts += [literal, substitution]
            literal = ""
        elif len(mark) > 1:  # an escape
            literal, at = literal + mark[1:], found.end()
        else:
            break
    return tuple(filter(None, (*parts, literal))), at


def _substitution(text: str, start: int, depth: int) -> tuple[Substitution, int]:
    opening = _OPENING.match(text, start)
    assert opening
    kind, at, arguments = opening[1], opening.end(), []
    if depth > MAX_NESTING:
        raise InputError(f"{shown(text)} is nested deeper than the limit of {MAX_NESTING} levels")
    if kind not in _KINDS:
        advice = suggestion(kind, _KINDS) or f"; known: {', '.join(_KINDS)}, and $$( for $("
        raise InputError(f"unknown substitution {shown(text[start:])}{advice}")
    while (space := _SPACE.match(text, at)) and text[(at := space.end()) : at + 1] != ")":
        if at >= len(text):
            raise InputError(f"{shown(text[start:])} is not closed; write $$( for a literal $(")
        quote = text[at] if text[at] in _ENDS else ""
        argument, at = _parts(text, at + len(quote), _ENDS[quote], depth)
        at += len(quote)
        arguments.append(argument)
    written, (fewest, most) = text[start : at + 1], _KINDS[kind]
    if not fewest <= len(arguments) <= most:
        count = str(most) if fewest == most else f"{fewest} to {most}"
        raise InputError(
            f"{shown(written)} takes {count} argument{'s' * (most != 1)}; quote one with a space"
        )
    return Substitution(kind, tuple(arguments), written), at + 1


def unknown_variable(substitution: Substitution, name: str, known: Collection[str]) -> InputError:
    if name in RUN_VARIABLES:  # known everywhere else
        return RunInNameError(
            f"{shown(substitution.written)} differs for each copy of the task, so it cannot be in "
            "the name of a node or a namespace, or in `carry`, `busy` or `output`"
        )
    advice = suggestion(name, known) or f"; `vars` defines one. Known: {', '.join(sorted(known))}"
    return InputError(f"unknown variable in {shown(substitution.written)}{advice}")


def check_template(field: Field, text: str, variables: Collection[str], *, is_name: bool) -> str:
    """Return the text, after reporting what would stop any launcher from filling it in."""
    try:
        for each in substitutions_in(parse_template(text) if "$(" in text else ()):
            if is_name and each.kind in AT_START_ONLY:
                raise misplaced(each)
            match each:
                case Substitution("var", ((str(name),),)) if name not in variables:
                    if name in OWNER_VARIABLES:
                        raise InputError(
                            f"{shown(text)} uses $(var {name}), but the task has no `per`"
                        )
                    raise unknown_variable(each, name, variables)
    except InputError as error:
        field.fault(str(error))
    if "\0" in text:
        field.fault(f"{shown(text)} has a NUL character")
    return text


def misplaced(substitution: Substitution) -> InputError:
    return InputError(
        f"{shown(substitution.written)} can be in a parameter, an argument or `env`, "
        "but not in a name, a path or another substitution"
    )
