"""What each publisher of some topics sends. Several publishers may share a topic, as on /tf."""

import os
from collections import defaultdict
from collections.abc import Iterable

from rclpy.node import Node

from task_alloc.clients.throughput import Stamp, Tally, Throughput
from task_alloc.clients.udp_sockets import enlarge_receive_buffers, udp_sockets
from task_alloc.model.errors import InputError
from task_alloc.processes.keeper import boot_clock
from task_alloc.ros.graph import Endpoint
from task_alloc.ros.topics import PolledSubscription, best_effort, message_class

_DEPTH = 256


class TrafficMeter:
    """Call `collect` several times a second. It listens best-effort, so no publisher waits."""

    def __init__(self, node: Node) -> None:
        self.faults: dict[str, str] = {}  # why a topic cannot be measured
        # Topics with several publishers, where rclpy does not say whose a message is.
        self.evenly_split: set[str] = set()
        self._node = node
        enlarge_receive_buffers()
        self._subscriptions: dict[str, PolledSubscription] = {}
        self._tallies: defaultdict[tuple[str, bytes | None], Tally] = defaultdict(Tally)
        self._since, self._drops = boot_clock(), _drops()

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
                number = info.get("publication_sequence_number", 0)  # from Jazzy on
                is_in_sequence = number and (gid or self._node.count_publishers(topic) == 1)
                stamp = Stamp(number, info["source_timestamp"] / 1e9) if is_in_sequence else None
                self._tallies[topic, bytes(gid["data"]) if gid else None].add(len(data), stamp)

    def restart(self) -> None:
        self.collect()
        for each in self._tallies.values():
            each.restart()
        self._since, self._drops = boot_clock(), _drops()

    def sent_by(self, publishers: Iterable[Endpoint]) -> dict[str, Throughput]:
        """Return, by topic, the mean of what these have sent since `restart`."""
        seconds, overflowed = boot_clock() - self._since, _drops() > self._drops
        sums: dict[str, Throughput] = {}
        for each in publishers:
            tally, sharers = self._tallies[each.topic, each.gid], 1
            if (of_all := self._tallies[each.topic, None]).count:
                tally, sharers = of_all, max(1, self._node.count_publishers(each.topic))
            if sharers > 1:
                self.evenly_split.add(each.topic)
            rate, bandwidth, is_known = tally.throughput(seconds, overflowed=overflowed)
            own = Throughput(rate / sharers, bandwidth / sharers, is_known)
            sums[each.topic] = own.plus(sums.get(each.topic, Throughput(0.0, 0.0)))
        return sums

    def close(self) -> None:
        self._tallies.clear()
        while self._subscriptions:
            self._subscriptions.popitem()[1].close()


def _drops() -> int:
    return sum(each.drops for each in udp_sockets(os.getpid()))
