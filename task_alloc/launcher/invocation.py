"""From a variant in the system file to the command line that starts it on this machine."""

import hashlib
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from task_alloc.files.containers import container_resolver
from task_alloc.files.contents import contents_digest
from task_alloc.files.expansion import Command, Fetch
from task_alloc.files.node_parameters import NodeParameters, node_parameters
from task_alloc.files.other_nodes import nodes_of_other_tasks
from task_alloc.files.packages import find_executable, package_executable, package_prefix
from task_alloc.files.resolver import ANY_RUN, ANY_RUN_DIR, Resolver
from task_alloc.files.ros_names import refuse_bad_start
from task_alloc.files.text import read_regular_file
from task_alloc.model.errors import InputError, NotHereError
from task_alloc.model.start import ContainerStart, LaunchStart, NodeStart, Parameters, Start


@dataclass(frozen=True, kw_only=True)
class Component:
    """What a container is asked to load."""

    package: str
    plugin: str
    name: str  # empty: its own
    namespace: str
    remappings: tuple[str, ...]
    intra_process: bool
    manager: str  # the container's node, less what makes each process's unique
    container: str = ""  # as an instance's name, if tasks share it
    # By node. Sub-nodes can get parameters only from the file that the container starts with.
    sub_nodes: Mapping[str, Parameters] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Invocation:
    """A component's has the command line of its container."""

    arguments: tuple[str, ...]  # they begin with the prefix
    env: Mapping[str, str]  # beyond the launcher's own
    directory: Path | None = None  # its `cwd`
    cleanup: tuple[str, ...] = ()
    forwards_signals: bool = False
    # For a node only. Its parameter file is still to be added to the arguments.
    node: str = ""
    parameters: NodeParameters | None = None
    component: Component | None = None
    container_parameters: NodeParameters | None = None  # of one that tasks share
    # These have yet to run. Until they have, their own text stands where their output will.
    commands: tuple[Command, ...] = ()
    uses_run: bool = False  # it may hold `$(var run)` or `$(var run_dir)`


def invocation_of(
    resolver: Resolver, outputs: Mapping[Command, str] | None = None
) -> Invocation | None:
    """Run nothing: `outputs` are those of the commands that have run. Raises InputError."""
    pending: dict[Command, None] = {}

    def fetch(wanted: Command | Path) -> str:
        if isinstance(wanted, Path):
            return resolver.read(wanted)
        if outputs and wanted in outputs:
            return outputs[wanted]
        find_executable(wanted.arguments[0], resolver.directory)
        pending[wanted] = None
        return str(wanted)

    start = resolver.variant.start
    if start is None:
        return None
    refuse_bad_start(resolver)
    invocation = _invocation(resolver, start, fetch)
    return replace(invocation, commands=tuple(pending), uses_run=resolver.has_used_run)


def start_fingerprint(resolver: Resolver, invocation: Invocation | None) -> str:
    """Digest all that decides how the variant starts here, given `invocation_of(resolver)`.

    It is the same for every copy. Runs nothing; raises InputError.
    """
    is_one_copy = (resolver.run, resolver.run_dir) != (ANY_RUN, ANY_RUN_DIR)
    if invocation and invocation.uses_run and is_one_copy:
        # Replacing the run's name in the result could hit text that only looks like it.
        resolver = Resolver(resolver.system, resolver.assignment, files=resolver.files)
        invocation = invocation_of(resolver)
    start = resolver.variant.start
    facts: list[object] = []
    if invocation:
        facts += [invocation.arguments, invocation.env, list(map(repr, invocation.commands))]
        facts += [str(invocation.directory), invocation.cleanup]
        facts += [contents_digest(resolver.path(each)) for each in resolver.task.watch]
    if isinstance(start, LaunchStart):
        facts += [read_regular_file(path) for path in _launch_files(resolver, start)]
    elif isinstance(start, NodeStart) and invocation and invocation.parameters:
        # Their sections of a shared parameter file are no reason to restart this task.
        elsewhere, namespace = nodes_of_other_tasks(resolver), resolver.namespace()
        others = [
            (key, values)
            for key, values in invocation.parameters.others
            if key not in elsewhere and namespace + key not in elsewhere
        ]
        facts += [start.lifecycle, start.reconfigure, resolver.task.carry_parameters]
        facts += [invocation.parameters.named, others, repr(invocation.component)]
        facts += [repr(invocation.container_parameters)]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def _component_invocation(resolver: Resolver, start: NodeStart, fetch: Fetch) -> Invocation:
    node, name = resolver.node_name(), resolver.ros_name
    component = Component(
        package=resolver.text(start.package or ""),
        plugin=resolver.text(start.plugin or ""),
        name=node.rpartition("/")[2] if start.rename else "",
        namespace=resolver.namespace() or "/",
        remappings=tuple(f"{name(old)}:={name(new)}" for old, new in start.remappings.items()),
        intra_process=start.intra_process,
        manager=f"{node}_container",
    )
    if (shared := container_resolver(resolver)) is None:
        default = ContainerStart().node
        own = replace(
            start, package=default.package, executable=default.executable, plugin=None, rename=False
        )
        return replace(_invocation(resolver, own, fetch), component=component)
    assert shared.variant.start
    container = _invocation(shared, shared.variant.start, fetch)
    parameters = node_parameters(resolver, start, fetch)
    sub_nodes = dict(parameters.named)
    return replace(
        container,
        node=node,
        parameters=replace(parameters, named={node: sub_nodes.pop(node)}, others=()),
        component=replace(
            component, manager=container.node, container=shared.assignment.task, sub_nodes=sub_nodes
        ),
        container_parameters=container.parameters,
    )


def _invocation(resolver: Resolver, start: Start, fetch: Fetch) -> Invocation:
    if isinstance(start, NodeStart) and start.plugin:
        return _component_invocation(resolver, start, fetch)
    env = {name: resolver.text(value, fetch) for name, value in start.env.items()}
    directory = _directory(resolver, start)

    def find(written: str) -> str:
        return _program(resolver, written, env.get("PATH"), directory)

    def command(words: tuple[str, ...]) -> tuple[str, ...]:
        return words and (find(words[0]), *(resolver.text(each, fetch) for each in words[1:]))

    if isinstance(start, NodeStart):
        bare = Invocation(
            arguments=_node_arguments(resolver, start, fetch, find),
            env={},
            node=resolver.node_name(),
            parameters=node_parameters(resolver, start, fetch),
        )
    elif isinstance(start, LaunchStart):
        arguments = _launch_arguments(resolver, start, fetch)
        bare = Invocation(arguments=arguments, env={}, forwards_signals=True)
    else:
        arguments = command(start.arguments)
        parameters = resolver.parameters(resolver.variant.parameters, fetch)
        bare = Invocation(
            arguments=arguments, env={"TASK_ALLOC_PARAMETERS": json.dumps(parameters)}
        )
    identity = {
        "TASK_ALLOC_TASK": resolver.assignment.task,
        "TASK_ALLOC_VARIANT": resolver.assignment.variant,
        "TASK_ALLOC_OWNER": resolver.assignment.owner or "",
        "TASK_ALLOC_PROCESSOR": resolver.assignment.processor,
    }
    return replace(
        bare,
        arguments=(*command(start.prefix), *bare.arguments),
        env={**identity, **bare.env, **env},
        directory=directory,
        cleanup=command(start.cleanup),
    )


def _directory(resolver: Resolver, start: Start) -> Path | None:
    if start.cwd is None:
        return None
    path = resolver.path(start.cwd)
    # The run's own folder is made only as it starts.
    if path != Path(resolver.run_dir) and not os.path.isdir(path):  # noqa: PTH112 (never raises)
        raise InputError(f"`cwd`: there is no folder {path}")
    return path


def _program(resolver: Resolver, written: str, search: str | None, cwd: Path | None) -> str:
    """`search` is the task's own PATH, whose relative entries start where the task does."""
    name = resolver.program(written)
    if search is None or "/" in name:
        return find_executable(name, resolver.directory)
    if "$(command " in search:  # it is looked for once that has run
        return name
    folders = (str((cwd or resolver.directory) / each) for each in search.split(os.pathsep))
    return find_executable(name, resolver.directory, os.pathsep.join(folders))


def _node_arguments(
    resolver: Resolver, start: NodeStart, fetch: Fetch, find: Callable[[str], str]
) -> tuple[str, ...]:
    name = resolver.ros_name
    if start.package is None:
        try:  # the launcher's PATH comes first, as files that set `node.env.PATH` rely on
            program = find_executable(resolver.program(start.executable), resolver.directory)
        except NotHereError:
            program = find(start.executable)
    else:
        program = package_executable(
            resolver.text(start.package), resolver.program(start.executable)
        )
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
