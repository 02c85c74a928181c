"""The `params_files`, `parameters` and `parameters_of` that give each node the values it has."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from task_alloc.clients.capture.naming import main_node
from task_alloc.clients.capture.params_copies import (
    ParamsCopy,
    copy_of,
    is_robots_section,
    is_temporary,
)
from task_alloc.clients.capture.queries import LiveNode
from task_alloc.clients.capture.ros_arguments import Rule
from task_alloc.clients.capture.survey import RosProcess
from task_alloc.clients.capture.templates import Templates, escaped, looks_secret
from task_alloc.explain.formatting import listing
from task_alloc.files.node_parameters import NodeParameters, node_parameters
from task_alloc.files.parameters import rcl_typing
from task_alloc.files.params_file import Section, read_params_file
from task_alloc.files.resolver import Resolver
from task_alloc.files.system_file import parse_system
from task_alloc.files.text import read_regular_file
from task_alloc.model.errors import InputError
from task_alloc.model.result import Assignment
from task_alloc.model.start import NodeStart, Parameters, ParameterScalar, ParameterValue

_LAUNCH_FILES = "launch_params_"
# Libraries declare these. The first has topics in its names, which no other robot could share, and
# Nav2's bt_navigator throws if it is given the last.
_LIBRARIES_OWN = ("qos_overrides.", "start_type_description_service", "/bond_disable_heartbeat")
_MOST_INLINE = 12


@dataclass
class _Setting:
    node: str  # in full, or empty for every node of the process
    name: str
    value: ParameterValue
    may_be_overridden: bool = False  # by a later file


class ParameterFields:
    """rcl and a launcher rank files and rules differently, so the nodes' own values decide."""

    def __init__(self, process: RosProcess, templates: Templates, notes: list[str]) -> None:
        self.unread_rules: list[Rule] = []  # to be passed on as they are
        self._process = process
        self._templates = templates
        self._notes = notes
        self._main = main_node(process)
        self._files: dict[Path, str | ParamsCopy] = {}
        self._lost_files: list[str] = []
        self._rules: list[_Setting] = []
        for source in process.local.arguments.parameters:
            if not isinstance(source, Rule):
                self._add_file(process.local.path(source))
            elif (value := _typed(source.value)) is None:
                self.unread_rules.append(source)
            else:
                self._rules.append(_Setting(source.node and f"/{source.node}", source.name, value))

    def fields(self) -> dict[str, Any]:
        files, by_files = list(self._files.values()), self._values_by_files(self._files)
        if self._lost_files and (recovered := self._recovered_values()):
            files.append(copy_of(_file_text(recovered), self._templates))
            by_files |= recovered
        stated = {n.name: self._stated(n, by_files.get(n.name, {})) for n in self._process.nodes}
        return {"params_files": files, **self._by_node(stated)}

    def of_container(self) -> dict[str, Any]:
        """Only files reach its components' sub-nodes."""
        fields = self.fields()
        if others := fields.pop("parameters_of"):
            fields["params_files"].append(ParamsCopy(_file_text(others)))
        return fields

    def of_component(self) -> dict[str, Any]:
        """What it was loaded with cannot be told from its defaults, so all its values are kept."""
        main = self._main
        by_files = self._values_by_files(self._files).get(main.name, {})
        files = [each for path, each in self._files.items() if self._values_by(path)]
        if main.parameters is None:
            self._notes.append("It did not give its parameters' values, so add those that it needs")
        values = {
            name: value
            for name, value in (main.parameters or {}).items()
            if not (_same(value, by_files.get(name)) or name.startswith(_LIBRARIES_OWN))
        }
        self._note_secrets(values)
        if len(values) <= _MOST_INLINE:
            inline = {name: self._templates.value(value) for name, value in values.items()}
            return {"params_files": files, "parameters": inline}
        copy = copy_of(_file_text({main.name: values}), self._templates)
        return {"params_files": [*files, copy]}

    def live(self) -> dict[str, Any]:
        """Return all the values that the nodes have, under the same keys. None holds a secret."""
        return self._by_node(
            {
                node.name: {
                    name: self._templates.value(value)
                    for name, value in (node.parameters or {}).items()
                    if not looks_secret(name, value)
                }
                for node in self._process.nodes
            }
        )

    def _by_node(self, stated: dict[str, Parameters]) -> dict[str, Any]:
        own = stated.pop(self._main.name)
        namespace = self._main.name.rpartition("/")[0] + "/"
        others = {
            self._templates.text(name.removeprefix(namespace)): values
            for name, values in stated.items()
            if values
        }
        return {"parameters": own, "parameters_of": others}

    def _add_file(self, path: Path) -> None:
        templates = self._templates
        self._files.pop(path, None)  # given twice, it counts at its later place
        try:
            sections = read_params_file(path)
            if path.name.startswith(_LAUNCH_FILES) and self._take_as_rules(sections):
                return
            for rule in self._rules:
                rule.may_be_overridden |= any(rule.name in each.values for each in sections)
            if is_temporary(path, self._process.local, templates.folder):
                self._files[path] = copy_of(read_regular_file(path), templates)
                for section in sections:
                    self._note_secrets(section.values)
                return
        except InputError:
            self._lost_files.append(path.name)
            return
        self._files[path] = templates.path(path)
        if any(is_robots_section(each.key or "", templates.robot) for each in sections):
            self._notes.append(f"{path.name} names its robot: each robot needs its own sections")

    def _take_as_rules(self, sections: Sequence[Section]) -> bool:
        """launch writes a file for each <param> element, and for each dictionary of parameters."""
        if len(sections) != 1 or sections[0].faults or sections[0].warnings:
            return False
        node, values = f"/{(sections[0].key or '').lstrip('/')}", sections[0].values
        is_plain = all(value != () and "$(" not in name for name, value in values.items())
        if not is_plain or node not in ("/**", self._main.name):
            return False
        self._rules += (_Setting(node.removesuffix("/**"), *each) for each in values.items())
        return True

    def _values_by(self, path: Path) -> Parameters:
        return self._values_by_files([path]).get(self._main.name, {})

    def _values_by_files(self, paths: Iterable[Path]) -> dict[str, Parameters]:
        """Return what a launcher would give each node from these alone."""
        namespace, _, name = self._main.name.rpartition("/")
        node = {
            "executable": "any",
            "name": name,
            "namespace": namespace or "/",
            "params_files": [escaped(str(path)) for path in paths],
            "parameters_of": {each.name: {} for each in self._process.nodes},
        }
        task = {"node": node, "variants": {"any": {"qos": 1}}}
        try:
            system = parse_system(json.dumps({"tasks": {"any": task}}, ensure_ascii=False))
            resolver = Resolver(system, Assignment("any", "any", "any"))
            assert isinstance(resolver.variant.start, NodeStart)
            return dict(node_parameters(resolver, resolver.variant.start, str).named)
        except InputError:
            self._notes.append("A launcher may refuse its parameter files: run `task_alloc check`")
            return {}

    def _recovered_values(self) -> dict[str, Parameters]:
        values = {node.name: node.parameters for node in self._process.nodes if node.parameters}
        outcome = "a copy has all the values that it has now" if values else "some values are lost"
        self._notes.append(f"{listing(self._lost_files)} cannot be read, so {outcome}")
        for each in values.values():
            self._note_secrets(each)
        return dict(values)

    def _stated(self, node: LiveNode, by_files: Parameters) -> Parameters:
        """Return the values that the files alone would not give it."""
        given = dict(by_files)
        for rule in self._rules:
            is_overridden = rule.may_be_overridden and rule.name in by_files
            if rule.node in ("", node.name) and not is_overridden:
                given[rule.name] = rule.value
        live = node.parameters
        if live is None and node is self._main and given and not node.is_container:
            self._notes.append("It did not give its parameters' values, so they are unconfirmed")
        if live is not None and node is not self._main:
            given = {name: value for name, value in given.items() if name in live}
        actual = {name: (live or {}).get(name, value) for name, value in given.items()}
        stated = {name: v for name, v in actual.items() if not _same(v, by_files.get(name))}
        if changed := [name for name in stated if not _same(stated[name], given[name])]:
            self._notes.append(
                f"{listing(changed)}: written as the node has it, which its files would not give"
            )
        self._note_secrets(stated)
        return {name: self._templates.value(value) for name, value in stated.items()}

    def _note_secrets(self, values: Parameters) -> None:
        for name, value in values.items():
            if looks_secret(name, value) and "$(env " not in str(self._templates.value(value)):
                self._notes.append(f"{name} looks like a secret: put $(env NAME) in its place")


def _file_text(values: Mapping[str, Parameters]) -> str:
    return NodeParameters(values, (), (), ()).file_text()


def _same(one: ParameterValue, other: ParameterValue | None) -> bool:
    return one == other or repr(one) == repr(other)  # NaN


def _typed(text: str) -> ParameterValue | None:
    """Return the value of a `-p` rule, or None if a system file cannot hold it."""
    with suppress(yaml.YAMLError):
        root = yaml.compose(text, Loader=yaml.SafeLoader)
        if isinstance(root, yaml.ScalarNode):
            return _scalar(root)
        items = root.value if isinstance(root, yaml.SequenceNode) else []
        if all(isinstance(each, yaml.ScalarNode) for each in items):
            values = tuple(map(_scalar, items))
            return values if len(set(map(type, values))) == 1 else None
    return None


def _scalar(node: yaml.ScalarNode) -> ParameterScalar:
    return str(node.value) if node.style or "$(" in node.value else rcl_typing(node.value)
