"""Turn what one process was given into strings that serve any robot, and hold no secret."""

import os
import re
from pathlib import Path

from task_alloc.clients.capture.local_process import LocalProcess, package_of
from task_alloc.files.parameters import rcl_typing
from task_alloc.model.start import ParameterValue

_SECRET_NAME = re.compile(
    r"secret|token|passw|passphrase|credential|apikey|(^|[_.-])(key|pass|pwd|auth|pin)s?($|[_.-])",
    re.IGNORECASE,
)
_PASSWORD = re.compile(r"pass(w|$)|secret$|pin$", re.IGNORECASE)
_URL_WITH_PASSWORD = re.compile(r"://[^/\s]*:[^/\s]*@")
_SHELL_FOLDERS = ("PWD", "SSH_AUTH_SOCK")
# A shorter value could be part of any text by chance, so it counts only as a whole string.
_SHORTEST_PART = 8
_SHORTEST_SECRET = 4


def looks_secret(name: str, value: object) -> bool:
    return isinstance(value, str) and bool(
        (value and _SECRET_NAME.search(name)) or _URL_WITH_PASSWORD.search(value)
    )


def _holds_secret(variable: str, value: str) -> bool:
    """USE_AUTH=1 and MAX_TOKENS=4096 are settings, and a parameter may well have their values."""
    is_setting = not isinstance(rcl_typing(value), str) and not _PASSWORD.search(variable)
    is_exempt = len(value) < _SHORTEST_SECRET or is_setting or variable in _SHELL_FOLDERS
    return looks_secret(variable, value) and variable.isidentifier() and not is_exempt


def escaped(text: str) -> str:
    return text.replace("$(", "$$(")


class Templates:
    def __init__(self, process: LocalProcess, robot: str | None, folder: Path) -> None:
        """`folder` is the system file's."""
        self.robot = robot
        self.folder = folder
        self.variables_used: set[str] = set()
        self._secrets = {
            value: name for name, value in process.environment.items() if _holds_secret(name, value)
        }
        parts = (
            re.escape(value) if len(value) >= _SHORTEST_PART else rf"\A{re.escape(value)}\Z"
            for value in sorted(self._secrets, key=len, reverse=True)
        )
        self._special = re.compile("|".join([*parts, r"\$\("]))

    def text(self, text: str) -> str:
        """A leading robot's name is a topic's or a frame's, unless the text is a file's path."""
        if text.startswith("/") and os.path.exists(text):  # noqa: PTH110 (never raises)
            return self._in_package(Path(text)) or self._literal(text)
        if self.robot and (found := re.match(rf"(/?){self.robot}(?=/|\Z)", text)):
            return f"{found[1]}$(var ros_owner){self._literal(text[found.end() :])}"
        return self._literal(text)

    def value(self, value: ParameterValue) -> ParameterValue:
        if isinstance(value, tuple):
            return tuple(self.text(each) if isinstance(each, str) else each for each in value)
        is_text = isinstance(value, str) or str(value) in self._secrets
        return self.text(str(value)) if is_text else value

    def path(self, path: Path) -> str:
        if in_package := self._in_package(path):
            return in_package
        if path == self.folder:
            return "./"
        is_beside = path.is_relative_to(self.folder)
        return escaped(f"./{path.relative_to(self.folder)}" if is_beside else str(path))

    def _in_package(self, path: Path) -> str | None:
        found = package_of(path, "share")
        return found and f"$(find-pkg-share {found[0]})/{escaped(str(found[1]))}"

    def _literal(self, text: str) -> str:
        def replace(found: re.Match[str]) -> str:
            if found[0] not in self._secrets:
                return escaped(found[0])
            self.variables_used.add(self._secrets[found[0]])
            return f"$(env {self._secrets[found[0]]})"

        return self._special.sub(replace, text)
