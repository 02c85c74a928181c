"""Merge a node's parameter files and overrides into one file that keeps every type."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from task_alloc.files.expansion import Command, Fetch
from task_alloc.files.parameters import rcl_typing
from task_alloc.files.params_file import Section, parse_params_file
from task_alloc.files.params_text import params_text
from task_alloc.files.resolver import Resolver
from task_alloc.files.ros_name_rules import section_key_fault
from task_alloc.files.substitutions import parse_template
from task_alloc.model.errors import InputError, NotHereError
from task_alloc.model.start import NodeStart, Parameters, ParameterValue

_EVERY_NODE = "/**"
NO_SECTION = "has no section for the node"


@dataclass(frozen=True)
class NodeParameters:
    """The mappings in `others` are shared between tasks, and must not be changed."""

    named: Mapping[str, Parameters]  # all that applies to each node that the system file names
    others: tuple[tuple[str, Parameters], ...]  # for further nodes that the process may create
    left_out: tuple[tuple[str, str], ...]  # what is wrong for such nodes, each with its key
    warnings: tuple[str, ...]

    def file_text(self) -> str:
        # rclcpp lets the last section win and rclpy the most exact, so a named node's comes
        # last and is complete.
        sections: dict[str, Parameters] = {}
        for key, values in (*self.others, *self.named.items()):
            sections[key] = {**sections[key], **values} if key in sections else values
        return params_text(sections)


def node_parameters(resolver: Resolver, start: NodeStart, fetch: Fetch) -> NodeParameters:
    """Raise InputError for a fault in what reaches a node that the system file names."""
    nodes, common = named_nodes(resolver), resolver.parameters(resolver.system.parameters, fetch)
    paths = map(resolver.path, start.params_files)
    files = [parameters_in_file(resolver, path, nodes, fetch) for path in paths]
    named = {name: dict(common) for name in nodes}
    for file in files:
        for name, values in file.named.items():
            named[name].update(values)
    for name, values in start.parameters_of.items():
        named[resolver.full_name(name)].update(resolver.parameters(values, fetch))
    named[resolver.node_name()].update(resolver.parameters(resolver.variant.parameters, fetch))
    for_all = [(_EVERY_NODE, common)] if common else []
    return NodeParameters(
        named,
        others=(*for_all, *(each for file in files for each in file.others)),
        left_out=tuple(each for file in files for each in file.left_out),
        warnings=tuple(each for file in files for each in file.warnings),
    )


def named_nodes(resolver: Resolver) -> list[str]:
    """Return those that the system file names in the task's process, with its own last."""
    # A node that any variant names is listed for all, so that a switch can put its values back.
    starts = (each.start for each in resolver.task.variants if isinstance(each.start, NodeStart))
    names = {resolver.full_name(name) for start in starts for name in start.parameters_of}
    return [*sorted(names - {resolver.node_name()}), resolver.node_name()]


def parameters_in_file(
    resolver: Resolver, path: Path, nodes: Sequence[str], fetch: Fetch
) -> NodeParameters:
    def fetch_for_others(wanted: Command | Path) -> str:
        if isinstance(wanted, Command):
            raise InputError(f"{wanted} runs only for the task's node, or one in `parameters_of`")
        return fetch(wanted)

    applying, others, left_out, errors = [], [], [], []
    for keys, written in _keyed_sections(resolver, path):
        reached = [name for name in nodes if name in keys or _any_wildcard_matches(keys, name)]
        section, faults = _filled(resolver, written, fetch if reached else fetch_for_others)
        others += [(key, section.values) for key in keys if key not in nodes]
        left_out += [(key, str(fault)) for key in keys for fault in faults]
        if reached:
            applying.append((_exactness(keys[0]), reached, section))
            errors += faults
    if errors:
        is_elsewhere = all(isinstance(each, NotHereError) for each in errors)
        raise (NotHereError if is_elsewhere else InputError)("\n".join(map(str, errors)))
    named: dict[str, dict[str, ParameterValue]] = {}
    for _, reached, section in sorted(applying, key=lambda each: each[0]):
        for name in reached:
            named.setdefault(name, {}).update(section.values)
    warnings = [warning for *_, section in applying for warning in section.warnings]
    if not named:
        warnings.append(f"{path} {NO_SECTION} {resolver.node_name()}")
    return NodeParameters(named, tuple(others), tuple(left_out), tuple(warnings))


def _keyed_sections(resolver: Resolver, path: Path) -> Iterator[tuple[Sequence[str], Section]]:
    """A key applies both as written and inside the task's namespace."""
    namespace = resolver.namespace()
    for section in parse_params_file(resolver.read(path), str(path)):
        try:
            key = resolver.ros_name(section.key) if section.key else None
        except InputError as error:  # it may be meant for the task's node, so say so
            warning = f"{section.place}the section is left out: {error}"
            yield [resolver.node_name()], Section(None, section.place, warnings=(warning,))
            continue
        keys = _spellings(key, namespace) if key else [resolver.node_name()]
        if not section_key_fault(keys[0]):
            yield keys, section


def _filled(resolver: Resolver, section: Section, fetch: Fetch) -> tuple[Section, list[InputError]]:
    """Return it with its substitutions made, and without the values that have an error."""
    errors = list(map(InputError, section.faults))
    if not section.templated:
        return section, errors
    values, warnings = {}, list(section.warnings)
    for name, value in section.values.items():
        if name not in section.templated:
            values[name] = value
            continue
        items = value if isinstance(value, tuple) else (value,)
        try:
            for text in (name, *items):
                if isinstance(text, str) and "$(" in text:
                    parse_template(text)
        except InputError as error:  # to ROS it is text like any other
            warnings.append(f"{section.places[name]}passed on as it is written: {error}")
            texts = tuple(str(item) if isinstance(item, str) else item for item in items)
            values[name] = texts if isinstance(value, tuple) else texts[0]
            continue
        try:
            values[resolver.text(name)] = resolver.value(value, fetch, rcl_typing)
        except InputError as error:
            errors.append(type(error)(f"{section.places[name]}{error}"))
    return replace(section, values=values, warnings=tuple(warnings)), errors


def parameter_arguments(values: Mapping[str, object]) -> list[str]:
    """Return ROS arguments that set the parameters. Paths become strings."""
    rules = (
        f"{name}:={json.dumps(v, default=str, ensure_ascii=False)}" for name, v in values.items()
    )
    return [word for rule in rules for word in ("-p", rule)]


@lru_cache(maxsize=4096)
def _spellings(key: str, namespace: str) -> tuple[str, ...]:
    absolute = "/" + "/".join(filter(None, key.split("/")))
    if absolute.startswith("/**") or not namespace:
        return (absolute,)
    return absolute, namespace + absolute


def _exactness(key: str) -> tuple[bool, int]:
    return "*" not in key, key.count("/")


def _any_wildcard_matches(keys: Sequence[str], node: str) -> bool:
    return "*" in keys[0] and any(matches(key, node) for key in keys)


def matches(key: str, node: str) -> bool:
    parts = (
        {"**": "(/[^/]+)*", "*": "/[^/]+"}.get(p, re.escape("/" + p)) for p in key.split("/")[1:]
    )
    return re.fullmatch("".join(parts), node) is not None
