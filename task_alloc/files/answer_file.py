"""Read an answer that `task_alloc solve --json` saved."""

import json
from pathlib import Path

from task_alloc.files.fields import shown
from task_alloc.files.text import read_text
from task_alloc.model.errors import InputError
from task_alloc.model.result import Assignment

_KEYS = ("task", "variant", "processor")
_MAX_BYTES = 32 * 2**20  # an answer lists every task after expansion, so it outgrows its system


def load_assignments(path: str | Path) -> tuple[Assignment, ...]:
    """Return the answer's assignments. Its other keys are not read, so any release's will do."""
    try:
        answer = json.loads(read_text(path, _MAX_BYTES), parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}:{error.lineno}: not the JSON that `solve --json` prints: {error.msg}"
        ) from error
    except RecursionError as error:
        raise InputError(f"{path}: nested too deeply to be a saved answer") from error
    entries = answer.get("assignments") if isinstance(answer, dict) else None
    if not isinstance(entries, list):
        raise InputError(f"{path}: no list of 'assignments', as `solve --json` prints")
    by_task: dict[str, Assignment] = {}
    for index, entry in enumerate(entries):
        place = f"{path}: assignments[{index}]"
        if not (isinstance(entry, dict) and all(isinstance(entry.get(key), str) for key in _KEYS)):
            raise InputError(
                f"{place}: expected the strings {', '.join(_KEYS)}, found {shown(str(entry))}"
            )
        if entry["task"] in by_task:
            raise InputError(f"{place}: the task {shown(entry['task'])} is assigned twice")
        by_task[entry["task"]] = Assignment(*(entry[key] for key in _KEYS))
    return tuple(by_task.values())
