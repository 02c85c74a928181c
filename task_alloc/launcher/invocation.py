"""From a variant in the system file to the command line that starts it on this machine."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from task_alloc.files.node_parameters import NodeParameters, merge_parameters
from task_alloc.files.params_file import read_params_file
from task_alloc.files.resolver import Resolver, package_prefix
from task_alloc.model.errors import InputError
from task_alloc.model.start import LaunchStart, NodeStart, Parameters
from task_alloc.processes.executables import find_executable, is_executable


@dataclass(frozen=True, kw_only=True)
class Invocation:
    arguments: tuple[str, ...]
    env: Mapping[str, str]  # beyond the launcher's own
    forwards_signals: bool = False
    # For a node only. Its parameter file is still to be added to the arguments.
    node: str = ""
    parameters: NodeParameters | None = None


def invocation_of(resolver: Resolver) -> Invocation | None:
    """Raise InputError for what is missing on this machine."""
    start, parameters = resolver.variant.start, resolver.parameters(resolver.variant.parameters)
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
            arguments=_node_arguments(resolver, start),
            env=env | {name: resolver.text(value) for name, value in start.env.items()},
            node=resolver.node_name(),
            parameters=_node_parameters(resolver, start, parameters),
        )
    if isinstance(start, LaunchStart):
        arguments = _launch_arguments(resolver, start, parameters)
        return Invocation(arguments=arguments, env=env, forwards_signals=True)
    program, *rest = map(resolver.text, start.arguments)
    return Invocation(
        arguments=(find_executable(program, resolver.directory), *rest),
        env=env | {"TASK_ALLOC_PARAMETERS": json.dumps(parameters)},
    )


def _node_arguments(resolver: Resolver, start: NodeStart) -> tuple[str, ...]:
    executable, name = resolver.text(start.executable), resolver.ros_name
    if start.package is None:
        program = find_executable(executable, resolver.directory)
    else:
        program = package_executable(resolver.text(start.package), executable)
    rules = [f"__node:={resolver.node_name().rpartition('/')[2]}"] if start.rename else []
    rules.append(f"__ns:={resolver.namespace() or '/'}")
    rules += [f"{name(old)}:={name(new)}" for old, new in start.remappings.items()]
    remaps = (word for rule in rules for word in ("-r", rule))
    return (program, *map(resolver.text, start.arguments), "--ros-args", *remaps)


def _node_parameters(resolver: Resolver, start: NodeStart, own: Parameters) -> NodeParameters:
    files = []
    for path in map(resolver.path, start.params_files):
        sections = [(key, resolver.parameters(values)) for key, values in read_params_file(path)]
        files.append((str(path), sections))
    # A node that any variant names is listed for all, so that a switch can put its values back.
    overrides: dict[str, Parameters] = {}
    for variant in resolver.task.variants:
        if isinstance(variant.start, NodeStart):
            overrides |= {resolver.full_name(name): {} for name in variant.start.parameters_of}
    for name, values in start.parameters_of.items():
        overrides[resolver.full_name(name)] = resolver.parameters(values)
    node = resolver.node_name()
    overrides[node] = {**overrides.pop(node, {}), **own}
    return merge_parameters(node, files, overrides)


def launch_command(resolver: Resolver, start: LaunchStart, option: str) -> tuple[str, ...]:
    if start.package is None:
        target = [str(resolver.path(start.file))]
        if not Path(target[0]).is_file():
            raise InputError(f"there is no launch file {target[0]}")
    else:
        target = [resolver.text(start.package), resolver.text(start.file)]
        package_prefix(target[0])
    return (find_executable("ros2", resolver.directory), "launch", option, *target)


def _launch_arguments(
    resolver: Resolver, start: LaunchStart, parameters: Parameters
) -> tuple[str, ...]:
    arguments = {
        name: resolver.ros_name(value) if name == "namespace" else resolver.text(value)
        for name, value in start.arguments.items()
    }
    for name, value in parameters.items():
        arguments[name] = value if isinstance(value, str) else json.dumps(value)
    # `ros2 launch` refuses an argument with nothing after the `:=`.
    if empty := [name for name, value in arguments.items() if not value]:
        raise InputError(f"the launch argument {empty[0]!r} is empty")
    words = (f"{name}:={value}" for name, value in arguments.items())
    return (*launch_command(resolver, start, "--noninteractive"), *words)


def package_executable(package: str, executable: str) -> str:
    directory = package_prefix(package) / "lib" / package
    for path in (directory / executable, *sorted(directory.rglob("*"))):
        if path.name == Path(executable).name and is_executable(path):
            return str(path)
    raise InputError(f"the package {package!r} has no executable {executable!r} in {directory}")
