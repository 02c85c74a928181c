"""Other launchers' beats, each with how long it has waited since it arrived."""

from typing import Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rclpy.utilities import get_rmw_implementation_identifier

from task_alloc.protocol.messages import PeerBeat
from task_alloc.ros.conversions import ROS_TYPES, from_ros
from task_alloc.ros.topics import PolledSubscription, best_effort, message_age, topic_name

_DEPTH = 2048
_TYPE = ROS_TYPES[PeerBeat]


class BeatInbox:
    def __init__(self, node: Node, processor: str) -> None:
        self._node = node
        self._topic = topic_name(node, PeerBeat, processor)
        self.source = PolledSubscription(node, _TYPE, self._topic, best_effort(_DEPTH))
        self._alarm: Any = None

    def time_arrivals(self) -> None:
        """Only Fast DDS stamps a message as it arrives. On others, each must wake the launcher."""
        if self._alarm is None and "fastrtps" not in get_rmw_implementation_identifier():
            self._alarm = self._node.create_subscription(
                _TYPE, self._topic, lambda _: None, best_effort(1), raw=True
            )

    def take(self) -> list[tuple[PeerBeat, float]]:
        return [
            (from_ros(deserialize_message(data, _TYPE), PeerBeat), message_age(info, 10))
            for data, info in self.source.take()
        ]
