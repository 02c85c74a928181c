"""Many processors that announce themselves from this process, and a system file for them."""

import json
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rclpy.serialization import serialize_message

from task_alloc.clients.sandbox import Sandbox
from task_alloc.model.amounts import to_number
from task_alloc.model.system import Message, Processor, Resources, System, Task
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

    def task_entry(task: Task) -> dict[str, object]:
        variants = {
            v.name: {"qos": to_number(v.qos), "needs": _numbers(v.needs)} for v in task.variants
        }
        entry = {
            "per": task.per,
            "runs_on": task.runs_on,
            "with": task.together_with,
            "command": command,
            "variants": variants,
        }
        return {key: value for key, value in entry.items() if value}

    def message_entry(each: Message) -> dict[str, object]:
        sizes = dict(zip(system.task_named[each.sender].variant_index, each.sizes, strict=True))
        return {
            "from": each.sender,
            "to": each.receiver,
            "across": each.across,
            "size": _numbers(sizes),
        }

    document = {
        "processors": {
            each.name: {
                "tags": each.tags,
                "static": each.static,
                "capacity": _numbers(each.capacity),
            }
            for each in system.processors
        },
        "links": [
            {
                "between": [e.first, e.second],
                "bandwidth": to_number(e.bandwidth),
                "budget": e.budget,
            }
            for e in system.links
        ],
        "tasks": {task.name: task_entry(task) for task in system.tasks},
        "messages": [message_entry(each) for each in system.messages],
    }
    path.write_text(json.dumps(document, indent=1), "utf-8")
    return path


def _numbers(amounts: Resources) -> dict[str, float]:
    return {name: to_number(amount) for name, amount in amounts.items()}
