"""How a process was run: its program, its environment, its folder and its scheduling."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from task_alloc.clients.capture.local_process import LocalProcess, package_of
from task_alloc.clients.capture.params_copies import is_temporary
from task_alloc.clients.capture.scheduling import needs_privilege, usual_scheduling
from task_alloc.clients.capture.sharing import Start
from task_alloc.clients.capture.templates import Templates, escaped, looks_secret
from task_alloc.files.packages import package_prefix
from task_alloc.model.errors import InputError

# No other variable's value is ever written: it might be a secret.
_COPIED_VARIABLES = ("RCUTILS_", "OMP_NUM_THREADS", "CUDA_VISIBLE_DEVICES")


def folder_and_prefix(local: LocalProcess, templates: Templates, notes: list[str]) -> Start:
    """The prefix is still a mapping by tool, so that robots can share it."""
    usual = usual_scheduling()
    everything = {"cwd": templates.path(local.directory), "prefix": local.scheduling}
    fields: dict[str, Any] = {}
    if _has_own_folder(local):
        fields["cwd"] = everything["cwd"]
        if is_temporary(local.directory, local, templates.folder):
            notes.append(f"Its folder {local.directory} is temporary: move it to a lasting place")
    if prefix := {tool: words for tool, words in local.scheduling.items() if words != usual[tool]}:
        fields["prefix"] = prefix
    if needs_privilege(local.scheduling):
        notes.append("Its launcher's user needs the right to raise a priority, as `prefix` does")
    return Start(fields, everything)


def _has_own_folder(local: LocalProcess) -> bool:
    """Nobody chose a folder that was inherited, if it is one where every shell might be."""
    usual = {Path("/"), Path(local.environment.get("HOME", "/"))}
    is_inherited = True
    with suppress(OSError):
        usual.add(Path.cwd())
    with suppress(psutil.Error, IndexError):
        is_inherited = Path(local.ancestors()[0].cwd()) == local.directory
    return os.path.isdir(local.directory) and not (is_inherited and local.directory in usual)  # noqa: PTH112


def program_fields(local: LocalProcess, templates: Templates, notes: list[str]) -> dict[str, str]:
    if local.hides_arguments:
        notes.append("It has overwritten its command line, so its arguments are unknown")
    if not (found := package_of(local.program, "lib")):
        on_path = shutil.which(local.program.name) == str(local.program)
        is_beside = local.program.is_relative_to(templates.folder)
        written = templates.path(local.program)
        return {"executable": escaped(local.program.name) if on_path and not is_beside else written}
    try:
        package_prefix(found[0])
    except InputError:
        notes.append(f"Source the workspace that has {found[0]} before you start a launcher")
    return {"package": found[0], "executable": escaped(local.program.name)}


def environment(local: LocalProcess, notes: list[str]) -> dict[str, str]:
    names = local.own_variables()
    if others := [name for name in names if not name.startswith(_COPIED_VARIABLES)]:
        notes.append(
            f"Not copied from its environment, so add to `env` if needed: {', '.join(others)}"
        )
    return {
        name: escaped(local.environment[name])
        for name in names
        if name not in others and not looks_secret(name, local.environment[name])
    }
