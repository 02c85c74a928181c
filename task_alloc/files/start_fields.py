"""Read how a task's variants are started, and what they publish."""

from collections import ChainMap
from collections.abc import Callable, Collection, Iterator, MutableMapping
from dataclasses import dataclass, field, replace
from typing import Any

from task_alloc.files.document import List, Scalar
from task_alloc.files.fields import Field, Record, shown
from task_alloc.files.parameters import flatten, system_typing
from task_alloc.files.substitutions import RUN_VARIABLES, check_template
from task_alloc.model.limits import MAX_AMOUNT, MAX_SECONDS
from task_alloc.model.names import name_fault, task_name_fault
from task_alloc.model.start import CommandStart, ContainerStart, LaunchStart, NodeStart, Start
from task_alloc.model.system import Output

START_KEYS = ("node", "launch", "command")
PROCESS_KEYS = ("env", "cwd", "prefix", "cleanup")
NODE_KEYS = (
    *("package", "executable", "name", "namespace", "arguments", "params_files", "parameters"),
    *("remappings", "env", "lifecycle", "reconfigure", "parameters_of", "rename"),
    *("plugin", "container", "intra_process"),
)
CONTAINER_KEYS = (
    *("package", "executable", "arguments", "params_files", "parameters", "remappings"),
    *("env", "cwd", "prefix"),
)
LAUNCH_KEYS = ("package", "file", "arguments")
OUTPUT_KEYS = ("topic", "rate", "timeout")
_COMPONENT_KEYS = ("plugin", "container", "intra_process")

_Readers = dict[str, Callable[[Field], Any]]


@dataclass(frozen=True)
class _Written:
    """The fields that one task or variant gives itself, before inheritance."""

    kind: str | None = None
    start: dict[str, Any] = field(default_factory=dict)
    output: dict[str, Any] = field(default_factory=dict)
    place: Field | None = None  # of the start


class StartReader:
    """Reads one task's start, and then lays each of its variants over it."""

    def __init__(self, task: Record | None, variables: MutableMapping[str, str]) -> None:
        """With no task it reads containers, which outlast any one run."""
        self._lasting_variables = variables
        self._variables = ChainMap(variables, dict.fromkeys(RUN_VARIABLES if task else (), ""))
        self._task = self._written(task) if task else _Written()
        self._process = self._process_fields(task) if task else {}

    def container(self, place: Field) -> ContainerStart:
        record, default = place.record(CONTAINER_KEYS), ContainerStart().node
        fields = self._process_fields(record) | _given(record, self._node_readers())
        parameters = fields.pop("parameters", {})
        if "executable" in fields:
            default = replace(default, package=None)
        elif fields.get("package", default.package) != default.package:
            place.missing("executable")
        return ContainerStart(replace(default, **fields), parameters, place.line)

    def variant(self, place: Field, record: Record) -> dict[str, Any]:
        """Return them as a Variant's fields."""
        own = self._written(record)
        kind = own.kind or self._task.kind
        fields = self._task.start if kind == self._task.kind else {}
        if "plugin" in own.start or "executable" in own.start:  # one replaces the other
            others = ("executable",) if "plugin" in own.start else _COMPONENT_KEYS
            fields = {key: value for key, value in fields.items() if key not in others}
        place.faults.count_inherited(place, _mapped_values(fields) + _mapped_values(self._process))
        process = _merged(self._process, self._process_fields(record))
        fields = _merged(process, _merged(fields, own.start))
        written = self._parameters(record["parameters"])
        sets = {**own.start.get("parameters_of", {}), "": own.start.get("parameters", {}) | written}
        return {
            "parameters": fields.pop("parameters", {}) | written,
            "own_parameters": frozenset((node, name) for node in sets for name in sets[node]),
            "start": _start(kind, fields, own.place or self._task.place or place),
            "output": _output(self._task.output | own.output, place),
        }

    def _written(self, record: Record) -> _Written:
        output = self._output_fields(record["output"]) if record["output"] else {}
        kinds = [kind for kind in START_KEYS if kind in record]
        if not kinds:
            return _Written(output=output)
        for kind in kinds[1:]:
            record[kind].fault(f"there is already a {kinds[0]!r}, and only one can start a task")
        read = {"node": self._node, "launch": self._launch, "command": self._command}[kinds[0]]
        return _Written(kinds[0], read(record[kinds[0]]), output, record[kinds[0]])

    def _process_fields(self, record: Record) -> dict[str, Any]:
        readers: _Readers = {
            "env": self._texts_by_name,
            "cwd": self._word,
            "prefix": self._optional_command,
            "cleanup": self._optional_command,
        }
        return _given(record, readers)

    def _node(self, place: Field) -> dict[str, Any]:
        return _given(place.record(NODE_KEYS), self._node_readers())

    def _node_readers(self) -> _Readers:
        return {
            "package": self._word,
            "executable": self._word,
            "name": self.lasting_name,
            "namespace": self._namespace,
            "arguments": self._arguments,
            "params_files": lambda files: tuple(map(self._word, files.items(or_one=True))),
            "parameters": self._parameters,
            "remappings": self._remappings,
            "env": self._texts_by_name,
            "lifecycle": Field.flag,
            "reconfigure": Field.flag,
            "parameters_of": self._parameters_by_node,
            "rename": Field.flag,
            "plugin": self._word,
            "container": lambda name: name.name(task_name_fault),
            "intra_process": Field.flag,
        }

    def _launch(self, place: Field) -> dict[str, Any]:
        readers: _Readers = {
            "package": self._word,
            "file": self._word,
            "arguments": self._texts_by_name,
        }
        return _given(place.record(LAUNCH_KEYS), readers)

    def _command(self, place: Field) -> dict[str, Any]:
        arguments = self._arguments(place)
        if (place.is_empty or isinstance(place.node, List)) and not any(arguments[:1]):
            place.fault("needs a program to run")
        return {"arguments": arguments}

    def _optional_command(self, place: Field) -> tuple[str, ...]:
        """An empty list is none, with which a variant drops its task's."""
        arguments = self._arguments(place)
        return (self._word(place.items()[0]), *arguments[1:]) if arguments else ()

    def _output_fields(self, place: Field) -> dict[str, Any]:
        record = place.record(OUTPUT_KEYS)
        fields: dict[str, Any] = {}
        if record["topic"]:
            fields["topic"] = self.lasting_name(record["topic"])
        if record["rate"]:
            fields["rate"] = float(record["rate"].number(MAX_AMOUNT, positive=True))
        if record["timeout"]:
            fields["timeout"] = float(record["timeout"].number(MAX_SECONDS, positive=True))
        return fields

    def _text(self, place: Field) -> str:
        text = place.scalar("a string") or ""
        return check_template(place, text, self._variables, is_name=False)

    def _word(self, place: Field) -> str:
        return check_template(place, _not_blank(place), self._variables, is_name=True)

    def lasting_name(self, place: Field) -> str:
        """Read a ROS name or a path that every copy of the task must share."""
        return check_template(place, _not_blank(place), self._lasting_variables, is_name=True)

    def _namespace(self, place: Field) -> str:
        text = place.scalar("a string") or ""
        return check_template(place, text, self._lasting_variables, is_name=True)

    def _arguments(self, place: Field) -> tuple[str, ...]:
        if isinstance(place.node, Scalar) and not place.is_empty:
            place.expected("a list with one item for each argument (no shell splits them)")
            return ()
        return tuple(map(self._text, place.items()))

    def _texts_by_name(self, place: Field) -> dict[str, str]:
        fields = place.mapping(lambda name: "has an '='" if "=" in name else name_fault(name))
        return {name: self._text(value) for name, value in fields.items()}

    def _remappings(self, place: Field) -> dict[str, str]:
        return {
            check_template(target, name, self._variables, is_name=True): self._word(target)
            for name, target in place.mapping(name_fault).items()
        }

    def _parameters_by_node(self, place: Field) -> dict[str, dict[str, Any]]:
        variables = self._lasting_variables
        return {
            check_template(values, name, variables, is_name=True): self._parameters(values)
            for name, values in place.mapping(name_fault).items()
        }

    def _parameters(self, place: Field) -> dict[str, Any]:
        return read_parameters(place, self._variables)


def read_parameters(place: Field, variables: Collection[str]) -> dict[str, Any]:
    parameters = {}
    lines: dict[str, int] = {}
    for name, value, written in flatten(place, system_typing):
        if name in lines:
            written.fault(f"duplicate parameter {shown(name)}, first on line {lines[name]}")
        for item in value if isinstance(value, tuple) else (value,):
            if isinstance(item, str):
                check_template(written, item, variables, is_name=False)
        parameters[name], lines[name] = value, written.line
    return parameters


def _not_blank(place: Field) -> str:
    if isinstance(place.node, Scalar) and (place.is_empty or not place.node.text.strip()):
        place.expected("a name or a path")
        return ""
    return place.scalar("a string") or ""


def _merged(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    return base | {
        key: _merged(base.get(key, {}), value) if isinstance(value, dict) else value
        for key, value in over.items()
    }


def _mapped_values(fields: dict[str, Any]) -> int:
    return sum(
        len(each) + _mapped_values(each) for each in fields.values() if isinstance(each, dict)
    )


def _given(record: Record, readers: _Readers) -> dict[str, Any]:
    return {key: read(record[key]) for key, read in readers.items() if key in record}


def _start(kind: str | None, fields: dict[str, Any], place: Field) -> Start | None:
    if kind is None:
        return None
    if kind == "command":
        return CommandStart(**fields)
    required = "file" if kind == "launch" else "package" if "plugin" in fields else "executable"
    if required not in fields:
        place.missing(required)
        return None
    if kind == "launch":
        return LaunchStart(**fields)
    for fault in _component_faults(fields):
        place.fault(fault)
    return NodeStart(**fields)


def _component_faults(fields: dict[str, Any]) -> Iterator[str]:
    if "plugin" not in fields:
        yield from (f"`{key}` needs a `plugin`" for key in _COMPONENT_KEYS if key in fields)
    elif "executable" in fields:
        yield "a node has an `executable` or a `plugin`, and not both"
    elif name := fields.get("container"):
        shared = f"tasks share the container {shown(name)}"
        for key in filter(fields.get, ("arguments", *PROCESS_KEYS)):
            cure = "write it in `containers`" if key in CONTAINER_KEYS else "remove `container`"
            yield f"`{key}` is for a whole process, and {shared}; {cure}"


def _output(fields: dict[str, Any], place: Field) -> Output | None:
    if "topic" in fields and len(fields) > 1:
        return Output(**fields)
    if fields:
        place.fault(
            "`output` needs both a topic and a rate (or a timeout), from the variant or its task"
        )
    return None
