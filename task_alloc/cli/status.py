"""`task_alloc status`: the live fleet as tables."""

import argparse
import sys
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import TYPE_CHECKING

from task_alloc.cli.terminal import printable, table
from task_alloc.model.errors import InputError, TaskAllocError
from task_alloc.model.names import ros_token
from task_alloc.protocol.messages import Resource
from task_alloc.protocol.timing import DEFAULT_LOST_AFTER
from task_alloc.ros.session import ros_context

if TYPE_CHECKING:
    from task_alloc.clients.observer import Observer

_LISTEN_AT_MOST = 6.0
_REFRESH = 1.0
_CLEAR_SCREEN = "\x1b[H\x1b[2J"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--watch", action="store_true", help="keep it up to date until Ctrl-C")
    parser.add_argument("--namespace", default="", help="the fleet's ROS namespace")


def run(arguments: argparse.Namespace) -> int:
    if any(ros_token(part) != part for part in arguments.namespace.split("/")):
        raise InputError(f"--namespace {arguments.namespace!r} is not a ROS namespace")
    with ros_context():
        from task_alloc.clients.observer import Observer

        namespace = "/".join(filter(None, arguments.namespace.split("/")))
        with closing(Observer(namespace=namespace)) as observer:
            if arguments.watch:
                _watch(observer)
                return 0
            with suppress(TaskAllocError):  # show what there is
                observer.wait_for(lambda: _has_heard_all(observer), "the fleet", _LISTEN_AT_MOST)
            print(_text(observer))
            return 0 if observer.status or observer.announcements else 1


def _watch(observer: "Observer") -> None:
    with suppress(KeyboardInterrupt):
        while True:
            observer.spin_for(_REFRESH)
            print(
                _CLEAR_SCREEN if sys.stdout.isatty() else "\n", _text(observer), sep="", flush=True
            )


def _has_heard_all(observer: "Observer") -> bool:
    status = observer.status
    if not (status and observer.has_allocator()) or (status.revision and not observer.allocation):
        return False
    launchers = {name for name, each in observer.announcements.items() if each.launcher_id}
    hosts = (
        {each.processor for each in observer.allocation.assignments}
        if observer.allocation
        else set()
    )
    return hosts <= observer.announcements.keys() and launchers <= (
        observer.reports.keys() & observer.loads.keys()
    )


def _text(observer: "Observer") -> str:
    now = time.monotonic()
    heard = {name for name, at in observer.heard_at.items() if now - at < DEFAULT_LOST_AFTER}
    led = observer.status is not None and observer.has_allocator()
    if not (led or heard):
        return (
            "No allocator and no launcher can be heard. Check ROS_DOMAIN_ID, "
            "ROS_AUTOMATIC_DISCOVERY_RANGE and --namespace."
        )
    headline = _headline(observer) if led else iter(["No allocator can be heard."])
    names = sorted(heard | set(observer.status.present if led else ()))
    processors = table(
        ("processor", "tags", "state", "resource", "capacity", "planned", "measured"),
        [row for name in names for row in _processor_rows(observer, name, name in heard)],
    )
    tasks = table(
        ("task", "variant", "processor", "state"), sorted(_task_rows(observer, heard, led))
    )
    warnings = [
        printable(f"Warning: {each.task} on {name}: {each.detail}")
        for name in sorted(heard & observer.loads.keys())
        for each in observer.loads[name].warnings
    ]
    parts = ["\n".join(map(printable, headline)), processors, tasks, "\n".join(warnings)]
    return "\n\n".join(filter(None, parts))


def _headline(observer: "Observer") -> Iterator[str]:
    status, allocation = observer.status, observer.allocation
    if allocation is None:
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
    if status.outdated:
        yield "The fleet has changed since. With `auto` off, a request with `apply` reallocates."
    if status.lost:
        yield f"Lost lately: {', '.join(status.lost)}"
    yield from (f"Refused {each}" for each in status.refused)
    if status.error:
        yield f"The last reallocation failed: {status.error}"


def _processor_rows(observer: "Observer", name: str, heard: bool) -> Iterator[tuple[str, ...]]:
    if not heard:
        yield (name, "", "silent" if name in observer.announcements else "static", "", "", "", "")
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
    lead = (name, ",".join(said.tags), ", ".join(k for k, on in flags.items() if on) or "present")
    planned, measured = (dict(load.planned), dict(load.measured)) if load else ({}, {})
    for resource, amount in said.capacity or [Resource("", 0)]:
        amounts = (amount, planned.get(resource, 0 if load else None), measured.get(resource))
        yield (*lead, resource, *("" if each is None else f"{each:.10g}" for each in amounts))
        lead = ("", "", "")


def _task_rows(observer: "Observer", heard: set[str], led: bool) -> Iterator[tuple[str, ...]]:
    reported: set[tuple[str, str]] = set()
    for name in heard & observer.reports.keys():
        report = observer.reports[name]
        reported.update((each.task, name) for each in report.tasks)
        for each in {*report.tasks, *report.failed}:
            yield each.task, each.variant, name, ": ".join(filter(None, (each.state, each.detail)))
    if led and observer.allocation:
        for planned in observer.allocation.assignments:
            if (planned.task, planned.processor) not in reported:
                yield planned.task, planned.variant, planned.processor, "allocated"
        yield from ((task, "", "", "unplaced") for task in observer.allocation.unplaced)
