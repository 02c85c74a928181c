"""Many processors that announce themselves from this process, and a system file for them."""

import json
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rclpy.serialization import serialize_message

from task_alloc.clients.sandbox import Sandbox
from task_alloc.model.amounts import to_number
from task_alloc.model.system import Processor, Resources, System
from task_alloc.msg import Capacity
from task_alloc.protocol.announcements import announcement_of
from task_alloc.protocol.timing import DEFAULT_LOST_AFTER, beat_period
from task_alloc.ros import topics
from task_alloc.ros.conversions import to_ros

_SLICES = 20


@contextmanager
def sandbox() -> Iterator[Sandbox]:
    with tempfile.TemporaryDirectory() as logs, Sandbox(Path(logs)) as box:
        yield box


class Crowd:
    """Each repeats its announcement as often as a launcher does, spread over the period."""

    def __init__(self, box: Sandbox, processors: Iterable[Processor]) -> None:
        self._publisher = box.observer.node.create_publisher(
            Capacity, topics.CAPACITY, topics.best_effort(100)
        )
        self._messages: dict[str, bytes] = {}
        for processor in processors:
            self.join(processor)
        self._done = threading.Event()
        thread = threading.Thread(target=self._repeat)
        thread.start()
        box.callback(thread.join)
        box.callback(self._done.set)

    def join(self, processor: Processor) -> None:
        self._messages[processor.name] = serialize_message(to_ros(announcement_of(processor)))
        self._publisher.publish(self._messages[processor.name])

    def leave(self, name: str) -> None:
        del self._messages[name]
        self._publisher.publish(Capacity(processor=name, leaving=True))

    def _repeat(self) -> None:
        turn = 0
        while not self._done.wait(beat_period(DEFAULT_LOST_AFTER) / _SLICES):
            turn = (turn + 1) % _SLICES
            for message in list(self._messages.values())[turn::_SLICES]:
                self._publisher.publish(message)


def write_system(system: System, path: Path, command: list[str] | None = None) -> Path:
    """Write a generated system, as JSON, with the command for every task."""
    document: dict[str, Any] = {"processors": {}, "links": [], "tasks": {}, "messages": []}
    for each in system.processors:
        entry: dict[str, object] = {"tags": each.tags, "static": each.static}
        document["processors"][each.name] = entry | {"capacity": _numbers(each.capacity)}
    for link in system.links:
        entry = {"between": [link.first, link.second], "budget": link.budget}
        document["links"].append(entry | {"bandwidth": to_number(link.bandwidth)})
    for task in system.tasks:
        entry = {"per": task.per, "runs_on": task.runs_on, "with": task.together_with}
        entry["command"] = command
        entry["variants"] = {
            v.name: {"qos": to_number(v.qos), "needs": _numbers(v.needs)} for v in task.variants
        }
        document["tasks"][task.name] = {key: value for key, value in entry.items() if value}
    for sent in system.messages:
        sizes = dict(zip(system.task_named[sent.sender].variant_index, sent.sizes, strict=True))
        entry = {"from": sent.sender, "to": sent.receiver, "across": sent.across}
        document["messages"].append(entry | {"size": _numbers(sizes)})
    path.write_text(json.dumps(document, indent=1), "utf-8")
    return path


def _numbers(amounts: Resources) -> dict[str, float]:
    return {name: to_number(amount) for name, amount in amounts.items()}
