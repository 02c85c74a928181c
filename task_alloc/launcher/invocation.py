"""From a variant in the system file to the command line that starts it on this machine."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from task_alloc.files.expansion import Command, Fetch
from task_alloc.files.node_parameters import NodeParameters, node_parameters
from task_alloc.files.packages import find_executable, package_executable, package_prefix
from task_alloc.files.resolver import Resolver
from task_alloc.files.text import read_regular_file
from task_alloc.model.errors import InputError
from task_alloc.model.names import instance_name
from task_alloc.model.start import LaunchStart, NodeStart


@dataclass(frozen=True, kw_only=True)
class Invocation:
    arguments: tuple[str, ...]
    env: Mapping[str, str]  # beyond the launcher's own
    forwards_signals: bool = False
    # For a node only. Its parameter file is still to be added to the arguments.
    node: str = ""
    parameters: NodeParameters | None = None
    # These have yet to run. Until they have, their own text stands where their output will.
    commands: tuple[Command, ...] = ()


def invocation_of(
    resolver: Resolver, outputs: Mapping[Command, str] | None = None
) -> Invocation | None:
    """Run nothing: `outputs` are those of the commands that have run. Raises InputError."""
    pending: dict[Command, None] = {}

    def fetch(wanted: Command | Path) -> str:
        if isinstance(wanted, Path):
            return read_regular_file(wanted)
        if outputs and wanted in outputs:
            return outputs[wanted]
        find_executable(wanted.arguments[0], resolver.directory)
        pending[wanted] = None
        return str(wanted)

    invocation = _invocation(resolver, fetch)
    return invocation and replace(invocation, commands=tuple(pending))


def start_fingerprint(resolver: Resolver) -> str:
    """Digest all that decides how the variant starts here. Runs nothing; raises InputError."""
    start, invocation = resolver.variant.start, invocation_of(resolver)
    facts: list[object] = []
    if invocation:
        facts += [invocation.arguments, invocation.env, list(map(repr, invocation.commands))]
    if isinstance(start, LaunchStart):
        facts += [read_regular_file(path) for path in _launch_files(resolver, start)]
    elif isinstance(start, NodeStart) and invocation and invocation.parameters:
        elsewhere, namespace = _nodes_of_other_tasks(resolver), resolver.namespace()
        others = [
            (key, values)
            for key, values in invocation.parameters.others
            if key not in elsewhere and namespace + key not in elsewhere
        ]
        facts += [start.lifecycle, start.reconfigure, invocation.parameters.named, others]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def _nodes_of_other_tasks(resolver: Resolver) -> set[str]:
    """Their sections of a shared parameter file are no reason to restart this task."""
    nodes = set()
    for task in resolver.system.tasks:
        # A `once` task may be named after a node that it loads into another process.
        if task is resolver.task or task.once or task.per not in (None, resolver.task.per):
            continue
        instance = instance_name(resolver.assignment.owner if task.per else None, task.name)
        for variant in task.variants:
            if isinstance(variant.start, NodeStart):
                assignment = replace(resolver.assignment, task=instance, variant=variant.name)
                other = Resolver(resolver.system, assignment)
                with suppress(InputError):
                    nodes |= {other.node_name(), *map(other.full_name, variant.start.parameters_of)}
    return nodes


def _invocation(resolver: Resolver, fetch: Fetch) -> Invocation | None:
    start = resolver.variant.start
    if start is None:
        return None
    env = {
        "TASK_ALLOC_TASK": resolver.assignment.task,
        "TASK_ALLOC_VARIANT": resolver.assignment.variant,
        "TASK_ALLOC_OWNER": resolver.assignment.owner or "",
        "TASK_ALLOC_PROCESSOR": resolver.assignment.processor,
    }
    if isinstance(start, NodeStart):
        return Invocation(
            arguments=_node_arguments(resolver, start, fetch),
            env=env | {name: resolver.text(value, fetch) for name, value in start.env.items()},
            node=resolver.node_name(),
            parameters=node_parameters(resolver, start, fetch),
        )
    if isinstance(start, LaunchStart):
        arguments = _launch_arguments(resolver, start, fetch)
        return Invocation(arguments=arguments, env=env, forwards_signals=True)
    program = find_executable(resolver.program(start.arguments[0]), resolver.directory)
    parameters = resolver.parameters(resolver.variant.parameters, fetch)
    return Invocation(
        arguments=(program, *(resolver.text(each, fetch) for each in start.arguments[1:])),
        env=env | {"TASK_ALLOC_PARAMETERS": json.dumps(parameters)},
    )


def _node_arguments(resolver: Resolver, start: NodeStart, fetch: Fetch) -> tuple[str, ...]:
    executable, name = resolver.program(start.executable), resolver.ros_name
    if start.package is None:
        program = find_executable(executable, resolver.directory)
    else:
        program = package_executable(resolver.text(start.package), executable)
    rules = [f"__node:={resolver.node_name().rpartition('/')[2]}"] if start.rename else []
    rules.append(f"__ns:={resolver.namespace() or '/'}")
    rules += [f"{name(old)}:={name(new)}" for old, new in start.remappings.items()]
    remaps = (word for rule in rules for word in ("-r", rule))
    arguments = (resolver.text(each, fetch) for each in start.arguments)
    return (program, *arguments, "--ros-args", *remaps)


def launch_command(resolver: Resolver, start: LaunchStart, option: str) -> tuple[str, ...]:
    if start.package is None:
        target = [str(resolver.path(start.file))]
        if not Path(target[0]).is_file():
            raise InputError(f"there is no launch file {target[0]}")
    else:
        target = [resolver.text(start.package), resolver.text(start.file)]
        package_prefix(target[0])
    return (find_executable("ros2", resolver.directory), "launch", option, *target)


def _launch_files(resolver: Resolver, start: LaunchStart) -> list[Path]:
    if start.package is None:
        return [resolver.path(start.file)]
    package, name = resolver.text(start.package), resolver.text(start.file)
    share = package_prefix(package) / "share" / package
    return sorted(path for path in share.rglob("*") if path.name == name and path.is_file())


def _launch_arguments(resolver: Resolver, start: LaunchStart, fetch: Fetch) -> tuple[str, ...]:
    arguments = {
        name: resolver.ros_name(value) if name == "namespace" else resolver.text(value, fetch)
        for name, value in start.arguments.items()
    }
    for name, value in resolver.parameters(resolver.variant.parameters, fetch).items():
        arguments[name] = value if isinstance(value, str) else json.dumps(value)
    # `ros2 launch` refuses an argument with nothing after the `:=`.
    if empty := [name for name, value in arguments.items() if not value]:
        raise InputError(f"the launch argument {empty[0]!r} is empty")
    words = (f"{name}:={value}" for name, value in arguments.items())
    return (*launch_command(resolver, start, "--noninteractive"), *words)
