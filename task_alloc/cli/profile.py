"""`task_alloc profile`: measure each variant, and write the figures as a new system file."""

import argparse
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from task_alloc.cli.terminal import table, tell
from task_alloc.files.revise import Figures, write_revised
from task_alloc.files.system_file import load_system
from task_alloc.model.errors import InputError, TaskAllocError, did_you_mean
from task_alloc.model.limits import MAX_TIME_LIMIT
from task_alloc.model.names import instance_name, selector_name_fault
from task_alloc.model.system import CPU, Output, System, Task, Variant
from task_alloc.processes.usage import MEMORY
from task_alloc.ros.session import ros_context

if TYPE_CHECKING:
    from task_alloc.clients.profiler import Measurement

_HEADER = ("task", "variant", CPU, "memory (MB)", "topic", "Hz", "kB/s")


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
    parser.add_argument(
        "--duration",
        type=float,
        default=5.0,
        metavar="SECONDS",
        help="how long to measure each variant (default: %(default)s)",
    )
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
        _check_options(arguments, target)
        chosen = list(_chosen_variants(system, arguments.task))
        figures: dict[tuple[str, str], Figures] = {}
        rows: list[Sequence[object]] = []
        with_memory = all(MEMORY in each.capacity for each in system.processors if each.can_host)
        try:
            with closing(Profiler(system, arguments.duration)) as profiler:
                for number, (task, variant) in enumerate(chosen, 1):
                    tell(f"{number}/{len(chosen)} {task.name} ({variant.name})")
                    host = arguments.processor or _usual_host(system, task)
                    name = instance_name(host if task.per else None, task.name)
                    try:
                        measured = profiler.measure(name, variant.name, host)
                    except TaskAllocError as error:
                        tell(f"{task.name} ({variant.name}) keeps its old figures: {error}")
                        continue
                    figures[task.name, variant.name] = _figures(variant, measured, with_memory)
                    rows += _rows(task, variant, measured)
        except KeyboardInterrupt:
            tell("interrupted; the variants not yet measured keep their old figures")
    if not figures:
        raise TaskAllocError("nothing could be measured, so no file was written")
    results = table(_HEADER, rows)
    print(results)
    notes = write_revised(source, target, figures)
    with target.open("a", encoding="utf-8") as file:
        title = f"Measured for {arguments.duration:g} s each; 100 cpu is one core of that machine."
        file.writelines(["\n", *(f"# {line}\n" for line in (title, *results.splitlines()))])
    if not with_memory:
        notes.append("memory is only in the closing comment: give each processor a memory capacity")
    tell("\n".join([*notes, f"wrote {target}"]))
    return 0 if len(figures) == len(chosen) else 1


def _check_options(arguments: argparse.Namespace, target: Path) -> None:
    """Fail now, not after minutes of measuring."""
    if os.path.lexists(target):
        raise InputError(f"{target}: exists already, and is never overwritten; use --output")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{target}: cannot write in {target.parent}")
    if not 0 < arguments.duration <= MAX_TIME_LIMIT:
        raise InputError(f"--duration {arguments.duration}: must be from 0 to {MAX_TIME_LIMIT:g}")
    if arguments.processor and (fault := selector_name_fault(arguments.processor)):
        raise InputError(f"--processor {arguments.processor!r} {fault}")


def _chosen_variants(system: System, names: list[str]) -> Iterator[tuple[Task, Variant]]:
    for name in names:
        if name not in system.task_named:
            raise InputError(
                f"{system.source}: no task {name!r}{did_you_mean(name, system.task_named)}"
            )
    tasks = [task for task in system.tasks if not names or task.name in names]
    if not any(variant.start for task in tasks for variant in task.variants):
        raise InputError(f"{system.source}: no task to measure has a node, launch or command")
    yield from ((task, variant) for task in tasks for variant in task.variants if variant.start)


def _usual_host(system: System, task: Task) -> str:
    owners = (each.name for each in system.processors if task.per in (None, *each.tags))
    return next(owners, task.per or "profile")


def _figures(variant: Variant, measured: "Measurement", with_memory: bool) -> Figures:
    needs = {CPU: math.ceil(10 * measured.cpu) / 10}
    if with_memory:
        needs[MEMORY] = math.ceil(measured.memory)
    active = {topic: each for topic, each in measured.topics.items() if round(each.rate, 2)}
    topic = measured.stated_topic or max(active, key=lambda t: active[t].bandwidth, default=None)
    if topic is None or topic not in active:
        # Silence says more about missing inputs than about the variant.
        if variant.output:
            tell(
                f"nothing came on {measured.stated_topic}, so its rate and sizes stay as they were"
            )
        return Figures(needs)
    written = (
        variant.output.topic if variant.output else topic.removeprefix(f"{measured.namespace}/")
    )
    output = Output(topic=written, rate=round(active[topic].rate, 2))
    return Figures(needs, output, round(sum(each.bandwidth for each in active.values()), 3))


def _rows(task: Task, variant: Variant, measured: "Measurement") -> list[Sequence[object]]:
    usage = (task.name, variant.name, round(measured.cpu, 1), math.ceil(measured.memory))
    topics = [(t, round(e.rate, 2), round(e.bandwidth, 3)) for t, e in measured.topics.items()]
    return [(*usage, *each) for each in topics or [("", 0, 0)]]
