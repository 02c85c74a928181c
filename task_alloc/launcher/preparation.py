"""The part of a start that reads and writes files. It runs as a background job."""

import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from task_alloc.files.expansion import Command
from task_alloc.files.node_parameters import NodeParameters
from task_alloc.files.packages import find_executable
from task_alloc.files.resolver import Resolver
from task_alloc.launcher.carried_parameters import applied
from task_alloc.launcher.container_file import manager_name, neighbours_sub_nodes
from task_alloc.launcher.invocation import (
    Component,
    Invocation,
    invocation_of,
    launch_command,
    start_fingerprint,
)
from task_alloc.model.errors import InputError
from task_alloc.model.limits import MAX_FILE_BYTES
from task_alloc.model.result import Assignment
from task_alloc.model.ros_graph import DISCOVERY_RANGE, GRAPH_VARIABLES
from task_alloc.model.start import LaunchStart, NodeStart, Parameters
from task_alloc.model.system import System
from task_alloc.processes.process_spec import ProcessSpec
from task_alloc.processes.scratch import scratch_folders

# By task and variant. An error says why it could not start.
Fingerprints = Mapping[tuple[str, str], str | InputError]


@dataclass(frozen=True)
class Inputs:
    """What a start has read."""

    files: Mapping[Path, str] = field(default_factory=dict)
    outputs: Mapping[Command, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Preparation:
    system: System
    assignment: Assignment
    run: str
    run_dir: str = ""  # empty until the run has one
    inputs: Inputs = field(default_factory=Inputs)  # which are not read or run again
    carried_parameters: str = ""
    planned: Mapping[str, str] = field(default_factory=dict)  # the machine's variants, by task
    in_place: bool = False  # for a switch, which writes nothing


@dataclass(frozen=True, kw_only=True)
class Prepared:
    fingerprint: str
    run_dir: str = ""
    process: ProcessSpec | None = None  # None if the task has nothing to start
    # This must run first, and then the start be prepared again with its output.
    command: tuple[Command, ProcessSpec] | None = None
    argument_listing: ProcessSpec | None = None  # prints the arguments of its launch file
    node: str = ""
    parameters: NodeParameters | None = None  # without `others`, which are large:
    others_digest: str = ""
    stated: Mapping[str, Parameters] = field(default_factory=dict)  # by node, with nothing carried
    carried_parameters: str = ""  # less those that a reload has taken back
    inputs: Inputs = field(default_factory=Inputs)
    component: Component | None = None  # `process` is its container, if it has to start one
    container_digest: str = ""  # of how a shared one starts
    container_offers: Mapping[str, Parameters] = field(default_factory=dict)  # to sub-nodes
    clock_topic: str = ""  # if its time is simulated
    other_graph: str = ""  # what in its environment may hide it from the launcher


def prepare(request: Preparation) -> Prepared:
    """Raise InputError if the task cannot start."""
    folders, given = _run_dirs(request), request.inputs
    while True:
        run_dir = next(folders)
        resolver = Resolver(
            request.system, request.assignment, run=request.run, run_dir=run_dir, files=given.files
        )
        invocation = invocation_of(resolver, given.outputs)
        if invocation is None:
            return Prepared(fingerprint=start_fingerprint(resolver, None))
        prepared = _described(resolver, invocation, given.outputs)
        if request.carried_parameters and invocation.parameters:
            tuned, kept = applied(request.carried_parameters, resolver, invocation.parameters)
            invocation = replace(invocation, parameters=tuned)
            prepared = replace(
                prepared, parameters=replace(tuned, others=()), carried_parameters=kept
            )
        if request.in_place:
            return prepared
        parameters = invocation.parameters
        if invocation.container_parameters:
            prepared, parameters = _with_container_file(prepared, invocation, resolver, request)
        try:
            return _written(prepared, parameters)
        except UnicodeError as error:
            raise InputError(f"cannot write its parameter file: {error}") from error
        except OSError:  # the folder may be full, and the next one not
            discard(run_dir)


def fingerprint(system: System, assignment: Assignment) -> str:
    """Raise InputError if the task could not start."""
    resolver = Resolver(system, assignment)
    return start_fingerprint(resolver, invocation_of(resolver))


def fingerprints(system: System, assignments: Iterable[Assignment]) -> Fingerprints:
    found: dict[tuple[str, str], str | InputError] = {}
    for each in assignments:
        try:
            found[each.task, each.variant] = fingerprint(system, each)
        except InputError as error:
            found[each.task, each.variant] = error
    return found


def discard(run_dir: str) -> None:
    shutil.rmtree(run_dir, ignore_errors=True)


def _run_dirs(request: Preparation) -> Iterator[str]:
    if request.run_dir:
        yield request.run_dir
    yield from (f"{folder}/task_alloc_{request.run}" for folder in scratch_folders())


def _described(
    resolver: Resolver, invocation: Invocation, outputs: Mapping[Command, str]
) -> Prepared:
    start, parameters, task = (
        resolver.variant.start,
        invocation.parameters,
        resolver.assignment.task,
    )
    listing = command = None
    if isinstance(start, LaunchStart) and resolver.variant.parameters:
        listing = _captured(resolver, launch_command(resolver, start, "--show-args"), "")
    if invocation.commands:
        due = invocation.commands[0]
        words = (find_executable(due.arguments[0], resolver.directory), *due.arguments[1:])
        command = due, _captured(resolver, words, task if due.on_stderr == "warn" else "")
    component = invocation.component
    others = (parameters.others, component) if parameters and _may_switch(resolver) else ()
    return Prepared(
        # The outputs of commands are no part of it.
        fingerprint=start_fingerprint(resolver, invocation_of(resolver) if outputs else invocation),
        run_dir=resolver.run_dir,
        process=ProcessSpec(
            arguments=invocation.arguments,
            env={"PYTHONUNBUFFERED": "1", **os.environ, **invocation.env},
            directory=str(invocation.directory) if invocation.directory else None,
            forwards_signals=invocation.forwards_signals,
            once=resolver.task.once,
            cleanup=invocation.cleanup,
            scratch=resolver.run_dir,
            logger=(component and component.container) or task,
        ),
        command=command,
        argument_listing=listing,
        node=invocation.node,
        parameters=parameters and replace(parameters, others=()),
        others_digest=_digest(others),
        stated=parameters.named if parameters else {},
        inputs=Inputs(resolver.files, outputs),
        component=component,
        clock_topic=_clock_topic(resolver, invocation),
        other_graph=_other_graph(invocation),
    )


def _with_container_file(
    prepared: Prepared, invocation: Invocation, resolver: Resolver, request: Preparation
) -> tuple[Prepared, NodeParameters]:
    own, component = invocation.container_parameters, invocation.component
    assert own and component
    offers = {**neighbours_sub_nodes(resolver, request.planned), **component.sub_nodes}
    namespace = component.manager.rpartition("/")[0]
    manager = f"{namespace}/{manager_name(component.manager, request.run)}"
    digest = _digest((invocation.arguments, invocation.env, invocation.directory, own))
    return (
        replace(prepared, container_digest=digest, container_offers=offers),
        replace(own, named={manager: own.named[component.manager], **offers}),
    )


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode(errors="replace")).hexdigest()


def _other_graph(invocation: Invocation) -> str:
    words = (word.partition("=") for word in invocation.arguments)
    own = {**invocation.env, **{name: value for name, equals, value in words if equals}}
    found = [
        f"{name}={own[name]}"
        for name, default in GRAPH_VARIABLES.items()
        if name in own and (own[name] or default) != (os.environ.get(name) or default)
    ]
    return ", ".join(found + [f"{DISCOVERY_RANGE}=OFF"] * (own.get(DISCOVERY_RANGE) == "OFF"))


def _may_switch(resolver: Resolver) -> bool:
    return isinstance(start := resolver.variant.start, NodeStart) and start.reconfigure


def _captured(resolver: Resolver, arguments: tuple[str, ...], logger: str) -> ProcessSpec:
    return ProcessSpec(
        arguments=arguments,
        env=dict(os.environ),
        directory=str(resolver.directory),
        capture_limit=MAX_FILE_BYTES,
        logger=logger,
    )


def _clock_topic(resolver: Resolver, invocation: Invocation) -> str:
    start = resolver.variant.start
    values = invocation.parameters.named[invocation.node] if invocation.parameters else {}
    words = (each.lower() for each in invocation.arguments)
    if not (values.get("use_sim_time") is True or "use_sim_time:=true" in words):
        return ""
    remappings = start.remappings if isinstance(start, NodeStart) else {}
    return resolver.full_name(remappings.get("/clock", "/clock"))


def _written(prepared: Prepared, parameters: NodeParameters | None) -> Prepared:
    folder, process = Path(prepared.run_dir), prepared.process
    assert process
    folder.mkdir(0o700, exist_ok=True)
    if folder.lstat().st_uid != os.geteuid():  # its name can be foreseen
        raise PermissionError(f"{folder} belongs to another user")
    if prepared.command or not (
        parameters and (parameters.others or any(parameters.named.values()))
    ):
        return prepared
    path = folder / "parameters.yaml"
    path.write_text(parameters.file_text(), encoding="utf-8")
    arguments = (*process.arguments, "--params-file", str(path))
    return replace(prepared, process=replace(process, arguments=arguments))
