"""The errors that callers may catch."""

from collections.abc import Iterable
from difflib import get_close_matches


class TaskAllocError(Exception):
    """Base of every error that task_alloc raises on purpose."""


class InputError(TaskAllocError, ValueError):
    """A file, request or option is wrong. The message names the cause, one fault a line."""


class NotHereError(InputError):
    """This machine lacks a package, a program or an environment variable that another may have."""


class RunInNameError(InputError):
    """A name that every copy of a task must share would differ for each."""


class SolverError(TaskAllocError):
    """A solver failed, or gave an answer that breaks a rule."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return a suffix for an error message that offers the nearest known word, if one is near."""
    nearest = get_close_matches(word, list(known), n=1)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""
