"""`task_alloc profile`: measure each variant, and write the figures as a new system file."""

import argparse
import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from task_alloc.cli.measuring import add_duration, check_arguments
from task_alloc.cli.terminal import table, tell
from task_alloc.clients.measurement import Measurement, idleness, message_size, output_topic
from task_alloc.files.revise import Figures, write_revised
from task_alloc.files.system_file import load_system
from task_alloc.model.errors import InputError, TaskAllocError, did_you_mean
from task_alloc.model.names import instance_name, selector_name_fault
from task_alloc.model.result import Assignment
from task_alloc.model.system import CPU, MEMORY, Output, System, Task, Variant
from task_alloc.processes.speed import core_score
from task_alloc.ros.session import ros_context

if TYPE_CHECKING:
    from task_alloc.clients.profiler import Profiler

_HEADER = ("task", "variant", CPU, "memory (MB)", "topic", "Hz", "kB/s")
_IDLE_ADVICE = "Give it input, or a longer --duration, or name its `output`."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the system file")
    parser.add_argument(
        "--output",
        type=Path,
        metavar="NEW",
        help="the file to create (default: FILE with .measured before its ending)",
    )
    parser.add_argument(
        "--task",
        action="append",
        default=[],
        metavar="NAME",
        help="only this task; may be repeated",
    )
    add_duration(parser, "how long to measure each variant")
    parser.add_argument(
        "--processor",
        metavar="NAME",
        help="the owner and host to run as (default: the first that owns the task)",
    )


def run(arguments: argparse.Namespace) -> int:
    source = arguments.file
    with ros_context():
        from task_alloc.clients.profiler import Profiler

        system = load_system(source)
        target = arguments.output or source.with_suffix(f".measured{source.suffix}")
        check_arguments(arguments.duration, target)
        if arguments.processor and (fault := selector_name_fault(arguments.processor)):
            raise InputError(f"--processor {arguments.processor!r} {fault}")
        chosen = list(_chosen_variants(system, arguments.task))
        profile = _Profile(system, arguments.processor)
        try:
            with closing(Profiler(system, arguments.duration, profile.host_of)) as profiler:
                for number, (task, variant) in enumerate(chosen, 1):
                    tell(f"{number}/{len(chosen)} {task.name} ({variant.name})")
                    profile.measure(profiler, task, variant)
                profile.ask_receivers(profiler)
        except KeyboardInterrupt:
            tell("interrupted; what is not yet measured keeps its old figures")
    results = table(_HEADER, profile.rows)
    if profile.rows:
        print(results)
    if not (figures := profile.figures()):
        raise TaskAllocError("nothing could be measured, so no file was written")
    notes = write_revised(source, target, figures, None if system.cpu_score else profile.score)
    with target.open("a", encoding="utf-8") as file:
        title = f"Measured for {arguments.duration:g} s each; 100 cpu is one core of that machine."
        file.writelines(["\n", *(f"# {line}\n" for line in (title, *results.splitlines()))])
    if system.cpu_score:
        notes.append(f"needs.cpu is scaled from this machine's cpu_score, {profile.score:g}")
    if not profile.with_memory:
        notes.append("memory is only in the closing comment: give each processor a memory capacity")
    tell("\n".join([*notes, f"wrote {target}"]))
    return 0 if len(figures) == len(chosen) else 1


class _Profile:
    """The measurements so far, and the figures that follow from them."""

    def __init__(self, system: System, processor: str | None) -> None:
        self.rows: list[Sequence[object]] = []
        self.score = core_score()
        self.with_memory = all(MEMORY in p.capacity for p in system.processors if p.can_host)
        self._system = system
        self._processor = processor
        self._measured: dict[tuple[str, str], Measurement] = {}
        # By index in `messages`. None if the receiver starts nothing that could be asked.
        self._subscribed: dict[int, set[str] | None] = {}

    def host_of(self, task: Task) -> str:
        return self._processor or next(self._owners(task), task.per or "profile")

    def measure(self, profiler: "Profiler", task: Task, variant: Variant) -> None:
        host, label = self.host_of(task), f"{task.name} ({variant.name})"
        name = instance_name(host if task.per else None, task.name)
        try:
            measured = profiler.measure(Assignment(name, variant.name, host))
        except TaskAllocError as error:
            tell(f"{label} keeps its old figures: {error}")
            return
        self.rows += _rows(task, variant, measured)
        for note in measured.notes:
            tell(note)
        if why := idleness(measured):
            tell(f"{label} did no work, and keeps its old figures: {why}. {_IDLE_ADVICE}")
        else:
            self._measured[task.name, variant.name] = measured

    def ask_receivers(self, profiler: "Profiler") -> None:
        senders = {task for task, _ in self._measured}
        for index, message in enumerate(self._system.messages):
            receiver = self._system.task_named[message.receiver]
            if message.sender not in senders:
                continue
            if not any(variant.start for variant in receiver.variants):
                tell(f"{receiver.name} starts nothing, so it counts as taking all the topics")
                self._subscribed[index] = None
                continue
            host = self.host_of(receiver)
            if message.across:
                host = next((each for each in self._owners(receiver) if each != host), host)
            try:
                self._subscribed[index] = profiler.subscriptions(receiver, host)
            except TaskAllocError as error:
                tell(f"the message to {receiver.name} keeps its old size: {error}")

    def figures(self) -> dict[tuple[str, str], Figures]:
        return {key: self._figures(*key, each) for key, each in self._measured.items()}

    def _figures(self, task: str, name: str, measured: Measurement) -> Figures:
        cpu = measured.cpu * self.score / (self._system.cpu_score or self.score)
        needs = {CPU: math.ceil(10 * cpu) / 10}
        if self.with_memory:
            needs[MEMORY] = math.ceil(measured.memory)
        sizes, received = {}, set()
        for index, subscribed in self._subscribed.items():
            message = self._system.messages[index]
            if message.sender != task:
                continue
            received |= subscribed or set()
            if size := round(message_size(measured, subscribed), 3):
                sizes[index] = size
            else:  # it may be a service, an action, or a topic that is published once
                tell(f"{task} ({name}) sent {message.receiver} nothing, so that size stays")
        if (topic := output_topic(measured, received)) is None:
            return Figures(needs, None, sizes)
        stated = self._system.variant_of(task, name).output
        written = stated.topic if stated else topic.removeprefix(f"{measured.namespace}/")
        output = Output(topic=written, rate=round(measured.topics[topic].rate, 2))
        return Figures(needs, output, sizes)

    def _owners(self, task: Task) -> Iterator[str]:
        return (each.name for each in self._system.processors if task.per in (None, *each.tags))


def _chosen_variants(system: System, names: list[str]) -> Iterator[tuple[Task, Variant]]:
    for name in names:
        if name not in system.task_named:
            raise InputError(
                f"{system.source}: no task {name!r}{did_you_mean(name, system.task_named)}"
            )
    tasks = [task for task in system.tasks if not names or task.name in names]
    if once := [task.name for task in tasks if task.once]:
        tell(f"not measured, as they run `once`: {', '.join(once)}")
        tasks = [task for task in tasks if not task.once]
    if not any(variant.start for task in tasks for variant in task.variants):
        raise InputError(f"{system.source}: no task to measure has a node, launch or command")
    yield from ((task, variant) for task in tasks for variant in task.variants if variant.start)


def _rows(task: Task, variant: Variant, measured: Measurement) -> list[Sequence[object]]:
    usage = (task.name, variant.name, round(measured.cpu, 1), math.ceil(measured.memory))
    topics = [(t, round(e.rate, 2), round(e.bandwidth, 3)) for t, e in measured.topics.items()]
    return [(*usage, *each) for each in topics or [("", 0, 0)]]
