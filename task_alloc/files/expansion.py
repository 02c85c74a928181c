"""What each substitution becomes on this machine."""

import os
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from task_alloc.files.fields import shown
from task_alloc.files.packages import find_executable, package_executable, package_prefix
from task_alloc.files.substitutions import (
    AT_START_ONLY,
    BUILT_IN_VARIABLES,
    RUN_VARIABLES,
    Substitution,
    Template,
    misplaced,
    parse_template,
    unknown_variable,
)
from task_alloc.model.errors import InputError, NotHereError
from task_alloc.model.limits import MAX_FILE_BYTES, MAX_NESTING, MAX_VALUES
from task_alloc.model.names import argument_token
from task_alloc.model.start import Unquoted

_ON_STDERR = ("warn", "fail", "ignore", "capture")
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


@dataclass(frozen=True)
class Command:
    """A `$(command ...)`, split into its arguments."""

    arguments: tuple[str, ...]
    on_stderr: str = "warn"

    def __str__(self) -> str:
        return f"$(command {shlex.join(self.arguments)})"


# Gives a command's output or a file's content, or a stand-in for it.
Fetch = Callable[[Command | Path], str]


@dataclass
class _Progress:
    steps: int = 0
    characters: int = 0
    is_text: bool = False  # something went into the result that must stay a string


@dataclass(frozen=True, kw_only=True)
class Expansion:
    """Expands one string. What a substitution gives is not scanned again. Raises InputError."""

    variables: Mapping[str, str]
    directory: Path  # where relative paths start
    fetch: Fetch | None = None  # None in a name or a path
    ros_forms: Mapping[str, str] | None = None  # in a ROS name, those of the built-in variables
    run_variable: Callable[[str], str] | None = None  # None in a name that all copies share
    _within: tuple[str, ...] = ()  # the variables whose values are being expanded
    _depth: int = 0
    _progress: _Progress = field(default_factory=_Progress)

    def text(self, text: str) -> str:
        """The result is Unquoted if it is still to be given a type."""
        result = self._fill(parse_template(text)) if "$(" in text else str(text)
        is_typed = isinstance(text, Unquoted) and not self._progress.is_text
        return Unquoted(result) if is_typed else result

    def path(self, text: str) -> str:
        return self._path(parse_template(text))

    def _path(self, template: Template) -> str:
        """As in a shell, `~` and `$NAME` count only where they are written."""
        parts = [os.path.expandvars(p) if isinstance(p, str) else p for p in template]
        match parts:
            case [Substitution("var", ((str(name),), *_)), *_] if name in BUILT_IN_VARIABLES:
                return self._fill(tuple(parts))
        return os.path.expanduser(self._fill(tuple(parts)))  # noqa: PTH111 (keeps a leading ./)

    def _fill(self, template: Template) -> str:
        inner, progress = replace(self, _depth=self._depth + 1), self._progress
        text = "".join(part if isinstance(part, str) else inner._value(part) for part in template)
        # Variables that use others multiply, as aliases do.
        progress.steps, progress.characters = progress.steps + 1, progress.characters + len(text)
        if progress.steps > MAX_VALUES // 30 or progress.characters > 4 * MAX_FILE_BYTES:
            raise InputError("its substitutions expand to too much")
        return text

    def _value(self, substitution: Substitution) -> str:
        kind, arguments = substitution.kind, substitution.arguments
        if self._depth > 2 * MAX_NESTING:
            raise InputError(f"{shown(substitution.written)} is nested too deeply")
        plain = replace(self, fetch=None, ros_forms=None)
        if kind in AT_START_ONLY:
            if self.fetch is None:
                raise misplaced(substitution)
            self._progress.is_text = True
            if kind == "command":
                return self.fetch(plain._command(substitution))
            return self.fetch((self.directory / plain._path(arguments[0])).absolute())
        if kind in ("var", "env", "if"):
            return self._choose(substitution, plain._aside(arguments[0]))
        words = list(map(plain._aside, arguments))
        match kind:
            case "dirname":
                return str(self.directory.absolute())
            case "find-pkg-prefix":
                return str(package_prefix(words[0]))
            case "find-pkg-share":
                return str(package_prefix(words[0]) / "share" / words[0])
            case "find-exec":
                return find_executable(words[0], self.directory)
            case "exec-in-pkg":
                return package_executable(words[1], words[0])
            case "equals" | "not-equals":
                holds = (_comparable(words[0]) == _comparable(words[1])) == (kind == "equals")
            case _:
                truths = [_truth(substitution, word) for word in words]
                holds = {"and": all(truths), "or": any(truths), "not": not truths[0]}[kind]
        return str(holds).lower()

    def _aside(self, template: Template) -> str:
        """Expand what does not itself go into the result."""
        is_text, text = self._progress.is_text, self._fill(template)
        self._progress.is_text = is_text
        return text

    def _choose(self, substitution: Substitution, first: str) -> str:
        """Only the default or the branch that is taken is expanded."""
        rest = substitution.arguments[1:]
        if substitution.kind == "if":
            return self._fill(rest[0] if _truth(substitution, first) else (*rest, ())[1])
        if substitution.kind == "var" and first in self.variables:
            return self._variable(first)
        # With a default it is a variable of the user's own, which only some owners may set.
        if substitution.kind == "var" and first in RUN_VARIABLES and self.run_variable and not rest:
            self._progress.is_text = True
            value = self.run_variable(first)
            return argument_token(value) if self.ros_forms else value
        if substitution.kind == "env" and first in os.environ:
            return os.environ[first]
        if rest:
            return self._fill(rest[0])
        if substitution.kind == "var":
            raise unknown_variable(substitution, first, self.variables)
        raise NotHereError(f"$(env {first}): the variable is not set")

    def _variable(self, name: str) -> str:
        value = self.variables[name]
        self._progress.is_text |= not isinstance(value, Unquoted)
        if name in BUILT_IN_VARIABLES:  # a name from the network, so never a template
            return self.ros_forms[name] if self.ros_forms else value
        if name in self._within:
            raise InputError(f"`vars` has a cycle: {' uses '.join((*self._within, name))}")
        return replace(self, _within=(*self._within, name))._fill(parse_template(value))

    def _command(self, substitution: Substitution) -> Command:
        """Takes launch's form, a quoted line and what to do about stderr, or bare arguments."""
        match substitution.arguments:
            case (line,):
                words, on_stderr = _split(line, substitution), _ON_STDERR[0]
            case (line, (str(on_stderr),)) if on_stderr in _ON_STDERR:
                words = _split(line, substitution)
            case arguments:
                words, on_stderr = list(arguments), _ON_STDERR[0]
        filled = [(self._path(word), word) for word in words]
        # As in a shell, a substitution that gives nothing is no argument.
        kept = tuple(text for text, word in filled if text or not word)
        if not kept:
            raise InputError(f"{shown(substitution.written)} names no program")
        return Command(kept, on_stderr)


def _split(line: Template, whole: Substitution) -> list[Template]:
    """Split the written text only, so that no substitution's value becomes two arguments."""
    marked = "".join(p if isinstance(p, str) else f"\0{at}\0" for at, p in enumerate(line))
    try:
        words = [word.split("\0") for word in shlex.split(marked)]
        return [
            tuple(line[int(p)] if at % 2 else p for at, p in enumerate(pieces) if p)
            for pieces in words
        ]
    except (ValueError, IndexError) as error:
        raise InputError(f"{shown(whole.written)}: {error}") from error


def _truth(substitution: Substitution, word: str) -> bool:
    if word.lower() not in _TRUTH:
        raise InputError(f"{shown(substitution.written)} needs true or false, not {shown(word)}")
    return _TRUTH[word.lower()]


def _comparable(word: str) -> object:
    try:
        return _TRUTH[word.lower()] if word.lower() in _TRUTH else float(word)
    except ValueError:
        return word
