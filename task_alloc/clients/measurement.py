"""What a measurement says about a variant: whether it worked, its output, its messages' sizes."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import reduce

from task_alloc.clients.throughput import Throughput

_TRANSFORMS = ("tf", "tf_static")
# The cpu that counts as work by itself: if it has nothing to publish, and if its topics are silent.
_BUSY_SINK, _BUSY_IN_SILENCE = 1.0, 10.0
# In kB. A message beyond one UDP datagram is lost with any of its parts.
_LARGE = 60
_DEBUGGING = re.compile(r"debug|marker|visuali[sz]|viz|particle|statistics", re.IGNORECASE)


def is_for_debugging(topic: str, namespace: str) -> bool:
    return bool(_DEBUGGING.search(topic.removeprefix(namespace)))


@dataclass(frozen=True)
class Measurement:
    cpu: float  # the mean; 100 is one core
    memory: float  # the peak, in MB
    topics: dict[str, Throughput]  # of its own publishers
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


def is_large(throughput: Throughput) -> bool:
    """Whether a launcher that counted these messages would miss many."""
    return throughput.bandwidth > _LARGE * throughput.rate


def output_topic(measured: Measurement, subscribed: Collection[str]) -> str | None:
    """Prefer a topic that is known to matter, or a small one that keeps pace with it."""
    topics = measured.topics
    if measured.stated_topic:
        return measured.stated_topic if topics[measured.stated_topic].is_known else None
    # An action speaks only while it has a goal.
    active = sorted(t for t in _active(measured) & {*_results(measured)} if "/_action/" not in t)
    small = [topic for topic in active if topics[topic].is_known and not is_large(topics[topic])]
    carried = [topic for topic in active if topic in measured.carried_topics]
    received = [topic for topic in active if topic in subscribed]
    choices = carried or received or (small if len(small) == 1 else [])
    best = min(choices, key=lambda t: (t not in small, topics[t].bandwidth), default=None)
    if best is None or best in small:
        return best
    return min(small, key=lambda topic: abs(topics[topic].rate - topics[best].rate), default=None)


def sent_to(measured: Measurement, subscribed: Collection[str] | None) -> Throughput:
    """Return the sum of those topics. With None, of all that are not for debugging."""
    if subscribed is None:
        subscribed = [t for t in measured.topics if not is_for_debugging(t, measured.namespace)]
    sent = (each for topic, each in measured.topics.items() if topic in subscribed)
    return reduce(Throughput.plus, sent, Throughput(0.0, 0.0))


def _active(measured: Measurement) -> set[str]:
    return {topic for topic, each in measured.topics.items() if round(each.rate, 2)}


def _results(measured: Measurement) -> list[str]:
    return [
        topic
        for topic in measured.topics
        if topic.rpartition("/")[2] not in _TRANSFORMS
        and not is_for_debugging(topic, measured.namespace)
    ]
