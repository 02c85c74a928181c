"""Copies of the parameter files that will be gone after the stack has stopped."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import yaml

from task_alloc.clients.capture.local_process import LocalProcess, package_of
from task_alloc.clients.capture.templates import Templates
from task_alloc.files.parameters import rcl_typing
from task_alloc.model.errors import InputError

_TEXT = "tag:yaml.org,2002:str"
_TEMPORARY_FOLDERS = ("/tmp", "/var/tmp", "/run", "/dev/shm")


@dataclass(frozen=True)
class ParamsCopy:
    """It gets its file's name once all the tasks that share it are known."""

    text: str


NO_PARAMETERS = ParamsCopy("/**: {ros__parameters: {}}\n")


def is_temporary(path: Path, process: LocalProcess, folder: Path) -> bool:
    """A file in a package, or in the system file's own folder, lasts as long as that does."""
    names = (*_TEMPORARY_FOLDERS, tempfile.gettempdir(), process.environment.get("TMPDIR"))
    roots = [Path(name) for name in names if name]
    depth = max((len(root.parts) for root in roots if path.is_relative_to(root)), default=0)
    is_beside = path.is_relative_to(folder) and len(folder.parts) > depth
    return bool(depth) and not is_beside and not package_of(path, "share")


def copy_of(text: str, templates: Templates) -> ParamsCopy:
    """Each value keeps the type that rcl takes from its quotes. Raises InputError."""
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.YAMLError as error:
        raise InputError("it is not YAML") from error
    if not isinstance(root, yaml.MappingNode):
        raise InputError("it has no section")
    for key, _ in root.value:
        if is_robots_section(str(key.value), templates.robot):
            key.value = "/".join(["/*", *key.value.strip("/").split("/")[1:]])
    for scalar, is_key in _scalars(root):
        is_text = bool(scalar.style) or isinstance(rcl_typing(scalar.value), str)
        if not is_key and (template := templates.text(scalar.value)) != scalar.value:
            scalar.value, scalar.tag, scalar.style = template, _TEXT, '"' if is_text else None
        elif is_key or isinstance(rcl_typing(scalar.value), str):
            scalar.style = None  # launch quotes some files throughout, and like files are shared
    return ParamsCopy(yaml.serialize(root, allow_unicode=True, width=2**30))


def is_robots_section(key: str, robot: str | None) -> bool:
    return key.strip("/").split("/")[0] == robot


def _scalars(node: yaml.Node, is_key: bool = False) -> Iterator[tuple[yaml.ScalarNode, bool]]:
    if isinstance(node, yaml.ScalarNode):
        yield node, is_key
    elif isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            yield from (*_scalars(key, True), *_scalars(value))
    else:
        for item in node.value:
            yield from _scalars(item)
