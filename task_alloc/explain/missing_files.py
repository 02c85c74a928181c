"""What a launcher would fail to find, to read or to run, as far as this machine can tell."""

import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from task_alloc.files.containers import container_resolver
from task_alloc.files.node_parameters import NO_SECTION, named_nodes, parameters_in_file
from task_alloc.files.packages import find_executable
from task_alloc.files.resolver import Resolver
from task_alloc.model.errors import InputError, NotHereError
from task_alloc.model.names import instance_name
from task_alloc.model.result import Assignment
from task_alloc.model.start import CommandStart, NodeStart, Start
from task_alloc.model.system import System, Task

_MOST_OWNERS = 20  # each may have variables and files of its own


class StartFinding(NamedTuple):
    text: str
    is_note: bool = False  # it only says what could not be checked here


def start_findings(system: System, task: Task) -> list[StartFinding]:
    """Runs no `$(command ...)` and reads no `$(file-content ...)`."""
    found: list[StartFinding] = []
    for variant in task.variants:
        if variant.start:
            found += map(StartFinding, _local_faults(variant.start, system.directory))
            found += _absent_here(variant.start)
        for owner in _owners(system, task) if variant.start else ():
            name = instance_name(owner if task.per else None, task.name)
            resolver = Resolver(system, Assignment(name, variant.name, owner))
            found += (*_parameter_findings(resolver), *_watch_findings(resolver))
            if container := container_resolver(resolver):
                found += _container_findings(container)
    return list(dict.fromkeys(found))


def _container_findings(container: Resolver) -> Iterator[StartFinding]:
    start = container.variant.start
    assert start
    local = map(StartFinding, _local_faults(start, container.directory))
    for text, is_note in (*local, *_absent_here(start), *_parameter_findings(container)):
        if NO_SECTION not in text:  # its files are for its components' sub-nodes
            yield StartFinding(f"its container {container.task.name}: {text}", is_note)


def _owners(system: System, task: Task) -> list[str]:
    listed = [each.name for each in system.processors if task.per in each.tags]
    return listed[:_MOST_OWNERS] or [task.per or "processor"]


def _parameter_findings(resolver: Resolver) -> Iterator[StartFinding]:
    start, owner = resolver.variant.start, resolver.assignment.owner
    is_made_up = owner and not any(each.name == owner for each in resolver.system.processors)
    try:
        resolver.parameters(resolver.variant.parameters, str)
    except InputError as error:
        if not (is_made_up or isinstance(error, NotHereError)):
            yield StartFinding(f"{f'for {owner}, ' if owner else ''}{error}")
    if not isinstance(start, NodeStart):
        return
    for written in start.params_files:
        try:
            path = resolver.path(written)
            if os.path.exists(path):  # noqa: PTH110 (never raises)
                read = parameters_in_file(resolver, path, named_nodes(resolver), str)
                yield from map(StartFinding, read.warnings)
            elif is_made_up and "$(var" in written:
                raise NotHereError("it may depend on the owner, and the file lists none")
            elif _is_local(written):
                yield StartFinding(f"there is no file {written!r} beside the system file")
            else:
                yield StartFinding(f"this machine has no file {path}")
        except NotHereError as error:
            yield StartFinding(f"could not check {written}: {error}", is_note=True)
        except InputError as error:
            yield from map(StartFinding, str(error).splitlines())


def _watch_findings(resolver: Resolver) -> Iterator[StartFinding]:
    for written in resolver.task.watch:
        try:
            if not os.path.exists(path := resolver.path(written)):  # noqa: PTH110 (never raises)
                yield StartFinding(f"`watch`: this machine has no {path}", not _is_local(written))
        except InputError as error:
            yield StartFinding(f"could not check {written}: {error}", is_note=True)


def _local_faults(start: Start, directory: Path) -> Iterator[str]:
    """Packages, absolute paths and substitutions are left alone: they differ between machines."""
    program = None
    if isinstance(start, CommandStart):
        program = start.arguments[0]
    elif isinstance(start, NodeStart):
        program = None if start.package else start.executable
    elif start.package is None:
        is_there = os.path.isfile(directory / start.file)  # noqa: PTH113 (never raises)
        if _is_local(start.file) and not is_there:
            yield f"there is no file {start.file!r} beside the system file"
    if program is not None:
        yield from _program_faults(program, start, directory)
    for key, words in (("prefix", start.prefix), ("cleanup", start.cleanup)):
        if words:
            yield from (f"`{key}`: {each}" for each in _program_faults(words[0], start, directory))
    if start.cwd and _is_local(start.cwd) and not os.path.isdir(directory / start.cwd):  # noqa: PTH112
        yield f"`cwd`: there is no folder {start.cwd!r} beside the system file"


def _absent_here(start: Start) -> Iterator[StartFinding]:
    """These are only notes, as the task's host may have what this machine lacks."""
    for key, words in (("prefix", start.prefix), ("cleanup", start.cleanup)):
        program = words[0] if words else ""
        is_on_path = re.fullmatch(r"[^/$~ ]+", program) and "PATH" not in start.env
        if (is_on_path or _is_absolute(program)) and not shutil.which(program):
            yield StartFinding(f"`{key}`: this machine has no program {program!r}", is_note=True)
    if start.cwd and _is_absolute(start.cwd) and not os.path.isdir(start.cwd):  # noqa: PTH112
        yield StartFinding(f"`cwd`: this machine has no folder {start.cwd!r}", is_note=True)


def _program_faults(program: str, start: Start, directory: Path) -> Iterator[str]:
    if not _is_local(program) or ("PATH" in start.env and "/" not in program):
        return
    try:
        find_executable(program, directory)
    except InputError:
        exists = os.path.isfile(directory / program)  # noqa: PTH113
        if "/" in program and exists:
            yield f"{program!r} is not executable"
        elif "/" in program:
            yield f"there is no program {program!r} beside the system file"
        elif exists:
            yield f"{program!r} is looked for on PATH; write './{program}' for the file here"
        elif " " in program:
            yield f"{program!r} is taken as one program's name; list each argument by itself"


def _is_local(path: str) -> bool:
    return not path.startswith(("/", "~")) and "$" not in path


def _is_absolute(path: str) -> bool:
    return path.startswith("/") and "$" not in path
