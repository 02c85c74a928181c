"""Who publishes and subscribes to what, and which process of this machine that is."""

from typing import Any, NamedTuple

from rclpy.node import Node

_HOUSEKEEPING = ("rosout", "parameter_events", "transition_event", "diagnostics", "bond")
_FAST_DDS = b"\x01\x0f"
_PID_BITS = 0xFFFF


class Endpoint(NamedTuple):
    """A publisher or a subscription."""

    topic: str
    node: str  # its full name
    gid: bytes

    @property
    def participant(self) -> bytes:
        """With DDS, what all the endpoints of a process share, whichever node made them."""
        return self.gid[:12]

    @property
    def is_housekeeping(self) -> bool:
        return self.topic.rpartition("/")[2] in _HOUSEKEEPING


class RosGraph:
    """What one node has discovered, at one moment."""

    def __init__(self, node: Node) -> None:
        topics = [topic for topic, _ in node.get_topic_names_and_types()]
        self.publishers = [each for topic in topics for each in publishers_of(node, topic)]
        self.subscriptions = [
            _endpoint(topic, each)
            for topic in topics
            for each in node.get_subscriptions_info_by_topic(topic)
        ]
        self.endpoints = [*self.publishers, *self.subscriptions]
        own = node.get_fully_qualified_name()
        self._own_gid = next((each.gid for each in self.endpoints if each.node == own), b"")

    @property
    def shows_processes(self) -> bool:
        return self._own_gid.startswith(_FAST_DDS)

    def made_by(self, pid: int) -> list[list[Endpoint]]:
        """Return the endpoints of each host's process with this pid, or of this host's alone.

        Only Fast DDS tells: a GID has its vendor, a hash of the host, then a pid's low bytes. The
        hash is of the addresses that the host had as the process started, so it need not be ours.
        """
        by_host: dict[bytes, list[Endpoint]] = {}
        low_bytes = (pid & _PID_BITS).to_bytes(2, "little")
        for each in self.endpoints if self.shows_processes else ():
            if each.gid.startswith(_FAST_DDS) and each.gid[4:6] == low_bytes:
                by_host.setdefault(each.gid[:4], []).append(each)
        ours = by_host.get(self._own_gid[:4])
        return [ours] if ours else list(by_host.values())

    def has_our_host(self, endpoint: Endpoint) -> bool:
        return endpoint.gid[:4] == self._own_gid[:4]


def publishers_of(node: Node, topic: str) -> list[Endpoint]:
    return [_endpoint(topic, each) for each in node.get_publishers_info_by_topic(topic)]


def _endpoint(topic: str, info: Any) -> Endpoint:
    node = f"{info.node_namespace.rstrip('/')}/{info.node_name}"
    return Endpoint(topic, node, bytes(info.endpoint_gid))
