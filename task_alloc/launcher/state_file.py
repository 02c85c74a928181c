"""Keep what was set at run time in a file, so that it holds again after a restart."""

import json
import os
from collections.abc import Mapping
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from task_alloc.files.text import cause, read_regular_file
from task_alloc.launcher.ports import Jobs
from task_alloc.model.errors import InputError
from task_alloc.protocol.health import WARN, Health
from task_alloc.protocol.timing import NEVER

FORMAT = 1
_TRY_AGAIN_AFTER = 10.0


class StateFile:
    """No trouble with it stops a robot: each is a warning."""

    def __init__(self, path: Path, processor: str) -> None:
        self.path = path
        self.is_writing = False
        self._content: dict[str, Any] = {"format": FORMAT, "processor": processor, "parameters": {}}
        self._reading_fault = self._writing_fault = ""
        self._is_in_the_way = False  # it could be neither used nor set aside
        self._try_at = NEVER

    def read(self) -> dict[str, Any]:
        """Return its parameters."""
        try:
            if os.path.lexists(self.path):
                self._content = self._checked(read_regular_file(self.path))
        except InputError as error:
            self.set_aside(str(error))
        return dict(self._content["parameters"])

    def set_aside(self, fault: str) -> None:
        self._content["parameters"] = {}
        names = (Path(f"{self.path}.damaged{number or ''}") for number in count())
        aside = next(each for each in names if not os.path.lexists(each))
        self._is_in_the_way = not os.path.isfile(self.path)  # noqa: PTH113 (never raises)
        try:
            if not self._is_in_the_way:
                self.path.rename(aside)
        except OSError:
            self._is_in_the_way = True
        outcome = "it is not used" if self._is_in_the_way else f"it has been moved to {aside}"
        self._reading_fault = f"{self.path}: {fault}; {outcome}"

    def write(self, parameters: Mapping[str, Any], jobs: Jobs, now: float) -> None:
        """Call it in every turn. It writes in the background, and only what is new."""
        is_new = parameters != self._content["parameters"] and now >= self._try_at
        if self._is_in_the_way or not (is_new or self.is_writing):
            return
        content = {**self._content, "parameters": dict(parameters)}
        try:
            written = jobs.result(self.path, partial(_write_atomically, self.path, content))
        except OSError as error:
            self._writing_fault = f"cannot write {self.path}: {cause(error)}"
            self.is_writing, self._try_at = False, now + _TRY_AGAIN_AFTER
            return
        if written:
            self._content, self._writing_fault = written, ""
        self.is_writing = written is None or parameters != written["parameters"]

    def health(self) -> list[Health]:
        faults = "; ".join(filter(None, (self._reading_fault, self._writing_fault)))
        return [Health("state file", WARN, faults, {})] if faults else []

    def _checked(self, text: str) -> dict[str, Any]:
        """Keys that this release does not know are kept."""
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"it is not JSON ({error})") from error
        if not (isinstance(content, dict) and isinstance(content.get("parameters"), dict)):
            raise InputError("it has no `parameters`")
        if (found := content.get("format")) != FORMAT:
            raise InputError(f"its format is {found!r}, and this release reads {FORMAT}")
        if (found := content.get("processor")) != self._content["processor"]:
            raise InputError(f"it belongs to the processor {found!r}")
        return content


def _write_atomically(path: Path, content: dict[str, Any]) -> dict[str, Any]:
    path = Path(os.path.realpath(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    with (new := Path(f"{path}.new")).open("w", encoding="utf-8") as file:
        print(json.dumps(content, indent=2, default=str), file=file, flush=True)
        os.fsync(file.fileno())
    new.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)  # a robot is often switched off at its battery
    finally:
        os.close(folder)
    return content
