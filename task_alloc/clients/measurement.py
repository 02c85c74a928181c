"""What a measurement says about a variant: whether it worked, its output, its messages' sizes."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from task_alloc.clients.traffic import Throughput

_TRANSFORMS = ("tf", "tf_static")
# The cpu that counts as work by itself: if it has nothing to publish, and if its topics are silent.
_BUSY_SINK, _BUSY_IN_SILENCE = 1.0, 10.0
_DEBUGGING = re.compile(r"debug|marker|visuali[sz]|viz|particle|statistics", re.IGNORECASE)


def is_for_debugging(topic: str, namespace: str) -> bool:
    return bool(_DEBUGGING.search(topic.removeprefix(namespace)))


@dataclass(frozen=True)
class Measurement:
    cpu: float  # the mean; 100 is one core
    memory: float  # the peak, in MB
    topics: dict[str, "Throughput"]  # of its own publishers
    stated_topic: str | None
    carried_topics: tuple[str, ...]
    namespace: str
    notes: tuple[str, ...]


def idleness(measured: Measurement) -> str:
    """Return what shows that it did no work, if anything does."""
    if measured.stated_topic:
        silent = measured.stated_topic not in _active(measured)
        return f"it published nothing on {measured.stated_topic}" if silent else ""
    # A localiser repeats its transform while it has nothing to do.
    topics = _results(measured) or list(measured.topics)
    if _active(measured).intersection(topics):
        return ""
    if measured.cpu >= (_BUSY_IN_SILENCE if topics else _BUSY_SINK):
        return ""
    listed = f" on {', '.join(sorted(topics))}" if topics else ""
    return f"it used {measured.cpu:.1f} cpu and published nothing{listed}"


def output_topic(measured: Measurement, subscribed: Collection[str]) -> str | None:
    """Prefer a topic that is known to matter. Among equals, a launcher can watch a small one."""
    if measured.stated_topic:
        return measured.stated_topic
    # An action speaks only while it has a goal.
    active = sorted(t for t in _active(measured) & {*_results(measured)} if "/_action/" not in t)
    carried = [topic for topic in active if topic in measured.carried_topics]
    received = [topic for topic in active if topic in subscribed]
    choices = carried or received or (active if len(active) == 1 else [])
    return min(choices, key=lambda topic: measured.topics[topic].bandwidth, default=None)


def message_size(measured: Measurement, subscribed: Collection[str] | None) -> float:
    """Return the kB/s on those topics. With None, on all that are not for debugging."""
    if subscribed is None:
        subscribed = [t for t in measured.topics if not is_for_debugging(t, measured.namespace)]
    return sum(each.bandwidth for topic, each in measured.topics.items() if topic in subscribed)


def _active(measured: Measurement) -> set[str]:
    return {topic for topic, each in measured.topics.items() if round(each.rate, 2)}


def _results(measured: Measurement) -> list[str]:
    return [
        topic
        for topic in measured.topics
        if topic.rpartition("/")[2] not in _TRANSFORMS
        and not is_for_debugging(topic, measured.namespace)
    ]
