"""Write a draft as a commented system file, with its copies of parameter files beside it."""

import math
import re
import shutil
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from task_alloc.clients.capture.draft import Draft
from task_alloc.clients.capture.draft_tasks import DraftTask
from task_alloc.clients.capture.messages import DraftMessage
from task_alloc.clients.capture.naming import unused_name
from task_alloc.clients.capture.params_copies import ParamsCopy
from task_alloc.clients.capture.templates import escaped
from task_alloc.files.parameters import system_typing
from task_alloc.files.revise import create_file
from task_alloc.files.system_file import parse_system
from task_alloc.files.text import cause
from task_alloc.model.errors import InputError
from task_alloc.model.start import Unquoted
from task_alloc.model.system import CPU, MEMORY
from task_alloc.processes.speed import core_score
from task_alloc.processes.usage import machine_capacity

_WIDTH = 100
_PLAIN = re.compile(r"(-*[A-Za-z_/$]|\./)[\w/.$() -]*(?<! )", re.ASCII)


class _Quoted(str):
    __slots__ = ()


def copies_folder(target: Path) -> Path:
    return target.with_name(f"{target.stem}.params")


def write_draft(draft: Draft, target: Path, seconds: float) -> None:
    """Write all or nothing, and never over an existing file. Raises InputError."""
    folder, names = copies_folder(target), _copy_names(draft)
    paths = {copy: escaped(f"./{folder.name}/{name}") for copy, name in names.items()}
    text = "".join(f"{line}\n" for line in _lines(draft, paths, seconds))
    parse_system(text, source=str(target))
    if not names:
        create_file(target, text)
        return
    try:
        folder.mkdir()
    except OSError as error:
        raise InputError(f"{folder}: cannot create it: {cause(error)}") from error
    try:
        for copy, name in names.items():
            create_file(folder / name, copy.text)
        create_file(target, text)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _copy_names(draft: Draft) -> dict[ParamsCopy, str]:
    users: dict[ParamsCopy, list[str]] = {}
    for task in (*draft.containers, *draft.tasks):
        for each in task.fields.get("node", {}).get("params_files", ()):
            if isinstance(each, ParamsCopy):
                users.setdefault(each, []).append(task.name)
    for robot, variables in draft.variables.items():
        for name, each in variables.items():
            if isinstance(each, ParamsCopy):
                users.setdefault(each, []).append(f"{robot}_{name.replace('_params_files', '')}")
    stems: dict[ParamsCopy, str] = {}
    for copy, tasks in users.items():
        stems[copy] = unused_name("shared" if tasks[1:] else tasks[0], stems.values())
    return {copy: f"{stem}.yaml" for copy, stem in stems.items()}


def _lines(draft: Draft, paths: Mapping[ParamsCopy, str], seconds: float) -> Iterator[str]:
    yield from _comment(
        f"Written by `task_alloc capture` from {seconds:g} s of a running stack. Needs and sizes "
        "are those of the work that it did then: cpu is the mean (100 is one core), memory the "
        "peak in MB, and a size is in kB/s. Services and latched messages are not counted."
    )
    if draft.notes:
        yield "#"
    for note in dict.fromkeys(draft.notes):
        yield from _comment(f"NOTE: {note}.")
    yield "format: 1"
    yield f"cpu_score: {core_score():g}  # the speed of the cores that were measured"
    yield ""
    yield "# The capacity is all of the machine that was watched. Add your other machines here."
    if not draft.robots:
        yield "# No namespace was taken for a robot, so no task has `per`: each exists once."
    if draft.variables:
        yield "# `vars` has the values in which the robots differed. A further robot needs its own."
    yield "processors:"
    needs = [_needs(task) for task in draft.tasks]
    # Rounding up, and memory that processes share, must not make what runs now too big to fit.
    capacity = {
        name: math.ceil(max(amount, sum(each[name] for each in needs)))
        for name, amount in machine_capacity().items()
    }
    for name, tags in draft.tags.items():
        own = draft.variables.get(name, {})
        variables = {key: _quoted(paths.get(value, value)) for key, value in own.items()}
        fields = {"tags": tags, "capacity": capacity, "vars": variables}
        yield from _entry(name, {key: value for key, value in fields.items() if value}, 1)
    yield ""
    if draft.containers:
        yield "containers:"
        for each in draft.containers:
            yield from _notes(each)
            start = _start_fields(each, paths)
            yield from _entry(each.name, start.pop("node") | start, 1)
        yield ""
    yield "# Each task stays where it was. Add a server to its `runs_on` to let it move, and"
    yield "# further variants, with less `qos` and other `parameters`, to let it shrink."
    yield "tasks:"
    for task in draft.tasks:
        yield from _task_lines(task, list(draft.tags), paths)
        yield ""
    if draft.messages:
        yield "messages:"
    for message in draft.messages:
        yield from _message_lines(message)


def _task_lines(
    task: DraftTask, processors: list[str], paths: Mapping[ParamsCopy, str]
) -> Iterator[str]:
    yield from _notes(task)
    yield f"  {_flow(task.name)}:"
    fields = {
        "per": task.per,
        "runs_on": ["self"] if task.per else processors,
        "after": [each.name for each in task.after],
        **_start_fields(task, paths),
    }
    for key, value in fields.items():
        lines = _entry(key, value, 2) if value else ()
        is_unfinished = key == "node" and not {"executable", "plugin"} & task.fields[key].keys()
        yield from (f"    # {line[4:]}" if is_unfinished else line for line in lines)
    yield "    variants:"
    yield from _entry("captured", {"qos": 100, "needs": _needs(task)}, 3)


def _notes(task: DraftTask) -> Iterator[str]:
    for note in dict.fromkeys(task.notes):
        yield from _comment(f"NOTE: {note}.", 1)


def _start_fields(task: DraftTask, paths: Mapping[ParamsCopy, str]) -> dict[str, Any]:
    fields = dict(task.fields)
    if tools := fields.get("prefix"):
        fields["prefix"] = [word for tool, options in tools.items() for word in (tool, *options)]
    if files := fields.get("node", {}).get("params_files"):
        fields["node"] = fields["node"] | {"params_files": [paths.get(f, f) for f in files]}
    return fields


def _needs(task: DraftTask) -> dict[str, float]:
    usages = [each.usage for each in task.processes.values()]
    return {
        CPU: max(1, math.ceil(10 * max(each.cpu for each in usages))) / 10,
        MEMORY: math.ceil(max(each.memory for each in usages)),
    }


def _message_lines(message: DraftMessage) -> Iterator[str]:
    fields: dict[str, Any] = {"from": message.sender.name, "to": message.receiver.name}
    fields["size"] = math.ceil(1000 * message.size) / 1000
    line = f"  - {_flow(fields | ({'across': True} if message.across else {}))}"
    topics = ", ".join(
        topic if size else f"{topic} ({'not measured' if size is None else 'silent'})"
        for topic, size in message.topics.items()
    )
    if len(beside := f"{line}  # {topics}") <= _WIDTH:
        yield beside
    else:
        yield from _comment(topics, 1)
        yield line


def _entry(key: str, value: object, depth: int) -> Iterator[str]:
    """A mapping or a list is on one line if that is short enough."""
    head = f"{'  ' * depth}{_flow(key)}:"
    line = f"{head} {_flow(value)}"
    if len(line) <= _WIDTH or not isinstance(value, dict | list):
        yield line
        return
    yield head
    if isinstance(value, dict):
        for inner_key, inner in value.items():
            yield from _entry(inner_key, inner, depth + 1)
    else:
        yield from (f"{'  ' * depth}  - {_flow(item)}" for item in value)


def _comment(text: str, depth: int = 0) -> list[str]:
    mark = f"{'  ' * depth}# "
    text = "".join(each if each.isprintable() else "?" for each in text)
    return textwrap.wrap(
        text, _WIDTH, initial_indent=mark, subsequent_indent=mark, break_on_hyphens=False
    )


def _quoted(value: object) -> object:
    """A variable that is not in quotes gets its type from what its substitutions give."""
    return _Quoted(value) if isinstance(value, str) else value


def _flow(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(k)}: {_flow(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, Unquoted):
        return value
    with suppress(ValueError):
        if type(value) is str and _PLAIN.fullmatch(value) and system_typing(value) == value:
            return value
    style, value = ('"', str(value)) if isinstance(value, str) else (None, value)
    text = yaml.safe_dump(value, default_style=style, allow_unicode=True, width=2**30)
    return text.removesuffix("...\n").rstrip("\n")
