"""`task_alloc status`: the live fleet as tables."""

import argparse
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from task_alloc.cli.live import NOBODY, add_namespace, listen, observed_fleet
from task_alloc.cli.terminal import printable, table
from task_alloc.model.names import split_instance_name
from task_alloc.protocol.digests import speaks_our_protocol
from task_alloc.protocol.messages import Resource
from task_alloc.protocol.timing import DEFAULT_LOST_AFTER

if TYPE_CHECKING:
    from task_alloc.clients.observer import Observer

_NAMES_SHOWN = 10
_REFRESH = 1.0
_CLEAR_SCREEN = "\x1b[H\x1b[2J"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--watch", action="store_true", help="keep it up to date until Ctrl-C")
    add_namespace(parser)


def run(arguments: argparse.Namespace) -> int:
    with observed_fleet(arguments) as observer:
        if arguments.watch:
            _watch(observer)
            return 0
        listen(observer)
        print(_text(observer))
        return 0 if observer.status or observer.announcements else 1


def _watch(observer: "Observer") -> None:
    with suppress(KeyboardInterrupt):
        while True:
            observer.spin_for(_REFRESH)
            print(
                _CLEAR_SCREEN if sys.stdout.isatty() else "\n", _text(observer), sep="", flush=True
            )


def _text(observer: "Observer") -> str:
    now = time.monotonic()
    heard = {name for name, at in observer.heard_at.items() if now - at < DEFAULT_LOST_AFTER}
    led = observer.has_allocator()
    if led and observer.status is None:
        return "This view is incomplete: an allocator is heard, but its status has not arrived."
    if not (led or heard):
        return NOBODY
    headline = _headline(observer) if led else iter(["No allocator can be heard."])
    names = sorted(heard | set(observer.status.present if led else ()))
    processors = table(
        ("processor", "tags", "state", "resource", "capacity", "planned", "measured", "version"),
        [row for name in names for row in _processor_rows(observer, name, name in heard)],
    )
    tasks = table(
        ("task", "variant", "processor", "state"), sorted(_task_rows(observer, heard, led))
    )
    cpu_rows = sorted(_cpu_rows(observer, heard))
    cpu = table(("cpu of", "stated", "learnt", "measured"), cpu_rows) if cpu_rows else ""
    shared = sorted(
        (each.name, name, f"{each.measured_cpu:g}", f"{each.memory:g}", ", ".join(each.tasks))
        for name in heard & observer.loads.keys()
        for each in observer.loads[name].containers
    )
    containers = (
        table(("container", "processor", "cpu", "memory", "tasks"), shared) if shared else ""
    )
    warnings = [
        printable(f"Warning: {each.task} on {name}: {each.detail}")
        for name in sorted(heard & observer.loads.keys())
        for each in observer.loads[name].warnings
    ]
    parts = [
        "\n".join(map(printable, headline)),
        processors,
        tasks,
        cpu,
        containers,
        "\n".join(warnings),
    ]
    return "\n\n".join(filter(None, parts))


def _headline(observer: "Observer") -> Iterator[str]:
    status, allocation = observer.status, observer.allocation
    if unheard := sorted(observer.unheard()):
        more = f" and {len(unheard) - _NAMES_SHOWN} more" if unheard[_NAMES_SHOWN:] else ""
        names = ", ".join(unheard[:_NAMES_SHOWN])
        yield f"This view is incomplete: not all is heard from {names}{more}."
    if status.revision != (allocation.revision if allocation else 0):
        yield f"This view is incomplete: revision {status.revision} has not arrived here."
    elif allocation is None:
        yield "No allocation yet. With `auto` off, a request with `apply` makes one."
    else:
        where = (
            "runs everywhere" if status.running else f"waits for {', '.join(status.waiting_for)}"
        )
        yield (
            f"Revision {allocation.revision} ({allocation.status}) {where}. "
            f"QoS: {status.expected_qos:g} expected, {status.measured_qos:g} measured lately."
        )
        yield from allocation.explanation if allocation.unplaced else ()
    details = observer.details
    if details.version:
        yield f"The allocator runs task_alloc {details.version}."
    if behind := [name for name in details.behind if name not in details.ahead]:
        yield f"Behind, with another system file than the allocator's: {', '.join(behind)}"
    if details.ahead:
        yield f"The allocator is behind: {', '.join(details.ahead)} reloaded a newer system file."
    if status.outdated:
        yield "The fleet has changed since. With `auto` off, a request with `apply` reallocates."
    if status.lost:
        yield f"Lost lately: {', '.join(status.lost)}"
    yield from (f"Refused {each}" for each in status.refused)
    if status.error:
        yield f"The last reallocation failed: {status.error}"


def _processor_rows(observer: "Observer", name: str, heard: bool) -> Iterator[tuple[str, ...]]:
    if not heard:
        state = "silent" if name in observer.announcements else "not heard"
        yield (
            name,
            "",
            "static" if name in observer.details.static_processors else state,
            *[""] * 5,
        )
        return
    said, report, load = (
        observer.announcements[name],
        observer.reports.get(name),
        observer.loads.get(name),
    )
    flags = {
        "leaving": said.leaving,
        "outage": report and report.alone,
        "draining": said.drain,
        "no launcher": not said.launcher_id,
    }
    state = ", ".join(word for word, on in flags.items() if on) or "present"
    if report and report.weight != 1:
        state += f", weight {report.weight:g}"
    if report and report.cpu_withheld:
        state += f", {report.cpu_withheld:g} cpu to other programs"
    if report and report.round_trips:
        state += f", far from {' and '.join(host for host, _ in report.round_trips)}"
    is_other = said.system_digest and not speaks_our_protocol(said.system_digest)
    lead, version = (name, ",".join(said.tags), state), load.version if load else ""
    version = "another" if is_other else version
    planned, measured = (dict(load.planned), dict(load.measured)) if load else ({}, {})
    for resource, amount in said.capacity or [Resource("", 0)]:
        amounts = (amount, planned.get(resource, 0 if load else None), measured.get(resource))
        cells = ("" if each is None else f"{each:.10g}" for each in amounts)
        yield (*lead, resource, *cells, version)
        lead, version = ("", "", ""), ""


def _task_rows(observer: "Observer", heard: set[str], led: bool) -> Iterator[tuple[str, ...]]:
    reported: set[tuple[str, str]] = set()
    for name in heard & observer.reports.keys():
        report = observer.reports[name]
        reported.update((each.task, name) for each in report.tasks)
        for each in {*report.tasks, *report.failed}:
            state = ": ".join(filter(None, (each.state, each.detail)))
            yield each.task, each.variant, name, state
    if led and observer.allocation and observer.allocation.revision == observer.status.revision:
        for planned in observer.allocation.assignments:
            if (planned.task, planned.processor) not in reported:
                yield planned.task, planned.variant, planned.processor, "allocated"
        yield from ((task, "", "", "unplaced") for task in observer.allocation.unplaced)


def _cpu_rows(observer: "Observer", heard: set[str]) -> Iterator[tuple[str, ...]]:
    learnt = {(each.task, each.variant): f"{each.cpu:g}" for each in observer.details.learnt}
    for name in heard & observer.loads.keys() & observer.reports.keys():
        working = {each.task: each.variant for each in observer.reports[name].tasks if each.works}
        sharing = {task for each in observer.loads[name].containers for task in each.tasks}
        for each in observer.loads[name].tasks:
            if each.task in working:
                known = learnt.get((split_instance_name(each.task)[1], working[each.task]), "")
                measured = "" if each.task in sharing else f"{each.measured_cpu:g}"
                yield each.task, f"{each.stated_cpu:g}", known, measured
