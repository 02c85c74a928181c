"""`task_alloc profile`: measure each variant, and write the figures as a new system file."""

import argparse
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from task_alloc.cli.measuring import add_duration, check_arguments
from task_alloc.cli.terminal import table, tell
from task_alloc.clients.measurement import Measurement, idleness, is_large, output_topic, sent_to
from task_alloc.clients.owners import Owners
from task_alloc.clients.throughput import TOO_MANY_LOST
from task_alloc.files.revise import Figures, write_revised
from task_alloc.files.system_file import load_system
from task_alloc.model.errors import InputError, TaskAllocError, did_you_mean
from task_alloc.model.names import selector_name_fault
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
        help="the owner and host to run as (default: the first that may run the variant)",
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
        owners = Owners(system, arguments.processor)
        chosen = list(_assignments(owners, _chosen_variants(system, arguments.task)))
        profile = _Profile(system, owners)
        try:
            with closing(Profiler(system, arguments.duration, owners)) as profiler:
                for number, each in enumerate(chosen, 1):
                    owner = f", as {each.owner}" if each.owner else ""
                    name = system.task_of(each.task).name
                    tell(f"{number}/{len(chosen)} {name} ({each.variant}){owner}")
                    profile.measure(profiler, each)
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
    return 0 if len(figures) == len(chosen) and not profile.has_gaps else 1


class _Profile:
    """The measurements so far, and the figures that follow from them."""

    def __init__(self, system: System, owners: Owners) -> None:
        self.rows: list[Sequence[object]] = []
        self.score = core_score()
        self.with_memory = all(MEMORY in p.capacity for p in system.processors if p.can_host)
        self.has_gaps = False  # a figure was withheld, as too many messages were lost
        self._system = system
        self._owners = owners
        self._measured: dict[Assignment, Measurement] = {}
        # By the sender's instance, and then by index in `messages`. None if the receiver starts
        # nothing that could be asked.
        self._subscribed: dict[str, dict[int, set[str] | None]] = {}

    def measure(self, profiler: "Profiler", assignment: Assignment) -> None:
        task = self._system.task_of(assignment.task)
        label = f"{task.name} ({assignment.variant})"
        try:
            measured = profiler.measure(assignment)
        except TaskAllocError as error:
            tell(f"{label} keeps its old figures: {error}")
            return
        self.rows += _rows(task.name, assignment.variant, measured)
        for note in measured.notes:
            tell(note)
        if not (why := idleness(measured)):
            self._measured[assignment] = measured
        elif all(each.is_known for each in measured.topics.values()):
            tell(f"{label} did no work, and keeps its old figures: {why}. {_IDLE_ADVICE}")
        else:
            tell(f"{label} keeps its old figures: {TOO_MANY_LOST}")

    def ask_receivers(self, profiler: "Profiler") -> None:
        for sender, host in {each.task: each.processor for each in self._measured}.items():
            subscribed = self._subscribed[sender] = {}
            for index, message in enumerate(self._system.messages):
                receiver = self._system.task_named[message.receiver]
                if message.sender != self._system.task_of(sender).name:
                    continue
                if not any(variant.start for variant in receiver.variants):
                    tell(f"{receiver.name} starts nothing, so it counts as taking all the topics")
                    subscribed[index] = None
                    continue
                others = (each for each in self._owners.of(receiver) if each != host)
                where = self._owners.beside(
                    receiver, next(others, host) if message.across else host
                )
                try:
                    subscribed[index] = profiler.subscriptions(where)
                except TaskAllocError as error:
                    tell(f"the message to {receiver.name} keeps its old size: {error}")

    def figures(self) -> dict[tuple[str, str], Figures]:
        return {
            (self._system.task_of(each.task).name, each.variant): self._figures(each, measured)
            for each, measured in self._measured.items()
        }

    def _figures(self, assignment: Assignment, measured: Measurement) -> Figures:
        label = f"{self._system.task_of(assignment.task).name} ({assignment.variant})"
        cpu = measured.cpu * self.score / (self._system.cpu_score or self.score)
        needs = {CPU: math.ceil(10 * cpu) / 10}
        if self.with_memory:
            needs[MEMORY] = math.ceil(measured.memory)
        sizes, received = {}, set()
        for index, subscribed in self._subscribed.get(assignment.task, {}).items():
            receiver, sent = self._system.messages[index].receiver, sent_to(measured, subscribed)
            received |= subscribed or set()
            if not sent.is_known:
                self._withhold(f"{label} keeps its old size to {receiver}")
            elif size := round(sent.bandwidth, 3):
                sizes[index] = size
            else:  # it may be a service, an action, or a topic that is published once
                tell(f"{label} sent {receiver} nothing, so that size stays")
        stated = self._system.variant_of(assignment.task, assignment.variant).output
        topic = output_topic(measured, received)
        if any(is_large(each) for name, each in measured.topics.items() if topic in (name, None)):
            tell(f"{label} needs a small topic as its `output`: a launcher misses large messages")
        if topic is None:
            if stated:
                self._withhold(f"{label} keeps its old `output`")
            return Figures(needs, None, sizes)
        written = stated.topic if stated else topic.removeprefix(f"{measured.namespace}/")
        output = Output(topic=written, rate=round(measured.topics[topic].rate, 2))
        return Figures(needs, output, sizes)

    def _withhold(self, what: str) -> None:
        tell(f"{what}: {TOO_MANY_LOST}")
        self.has_gaps = True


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


def _assignments(owners: Owners, variants: Iterable[tuple[Task, Variant]]) -> Iterator[Assignment]:
    for task, variant in variants:
        if assignment := owners.assignment(task, variant):
            yield assignment
        else:
            tell(f"not measured, as that --processor may not run it: {task.name} ({variant.name})")


def _rows(task: str, variant: str, measured: Measurement) -> list[Sequence[object]]:
    usage = (task, variant, round(measured.cpu, 1), math.ceil(measured.memory))
    topics: list[Sequence[object]] = [
        (topic, round(each.rate, 2), round(each.bandwidth, 3))
        if each.is_known
        else (topic, "?", "?")
        for topic, each in measured.topics.items()
    ]
    return [(*usage, *each) for each in topics or [("", 0, 0)]]
