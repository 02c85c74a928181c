"""What each publisher of some topics sends. Several publishers may share a topic, as on /tf."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from rclpy.node import Node

from task_alloc.model.errors import InputError
from task_alloc.processes.keeper import boot_clock
from task_alloc.ros.graph import Endpoint
from task_alloc.ros.topics import PolledSubscription, best_effort, message_class

_DEPTH = 256


class Throughput(NamedTuple):
    rate: float  # Hz
    bandwidth: float  # kB/s


class TrafficMeter:
    """Call `collect` several times a second. It listens best-effort, so no publisher waits."""

    def __init__(self, node: Node) -> None:
        self.faults: dict[str, str] = {}  # why a topic cannot be measured
        # Topics with several publishers, where rclpy does not say whose a message is.
        self.evenly_split: set[str] = set()
        self._node = node
        self._subscriptions: dict[str, PolledSubscription] = {}
        self._counts: Counter[tuple[str, bytes | None]] = Counter()
        self._bytes: Counter[tuple[str, bytes | None]] = Counter()
        self._since = boot_clock()

    def watch(self, topics: Iterable[str]) -> None:
        for topic in set(topics) - self._subscriptions.keys() - self.faults.keys():
            if publishers := self._node.get_publishers_info_by_topic(topic):
                try:
                    kind = message_class(publishers[0].topic_type)
                    subscription = PolledSubscription(self._node, kind, topic, best_effort(_DEPTH))
                except (InputError, RuntimeError) as error:
                    self.faults[topic] = str(error)
                else:
                    self._subscriptions[topic] = subscription

    def collect(self) -> None:
        for topic, subscription in self._subscriptions.items():
            for data, info in subscription.take():
                gid = info.get("publisher_gid")  # from Kilted on
                key = topic, bytes(gid["data"]) if gid else None
                self._counts[key] += 1
                self._bytes[key] += len(data)

    def restart(self) -> None:
        self.collect()
        self._counts.clear()
        self._bytes.clear()
        self._since = boot_clock()

    def sent_by(self, publishers: Iterable[Endpoint]) -> dict[str, Throughput]:
        """Return, by topic, the mean of what these have sent since `restart`."""
        seconds = boot_clock() - self._since
        sums: dict[str, Throughput] = {}
        for each in publishers:
            own, unknown = (each.topic, each.gid), (each.topic, None)
            sharers = max(1, self._node.count_publishers(each.topic))
            if self._counts[unknown] and sharers > 1:
                self.evenly_split.add(each.topic)
            count = self._counts[own] + self._counts[unknown] / sharers
            size = self._bytes[own] + self._bytes[unknown] / sharers
            rate, bandwidth = sums.get(each.topic, (0.0, 0.0))
            sums[each.topic] = Throughput(rate + count / seconds, bandwidth + size / seconds / 1000)
        return sums

    def close(self) -> None:
        while self._subscriptions:
            self._subscriptions.popitem()[1].close()
