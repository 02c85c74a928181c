"""Other launchers' beats, each with how long it has waited since it arrived."""

import time
from typing import Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rclpy.utilities import get_rmw_implementation_identifier

from task_alloc.protocol.messages import PeerBeat
from task_alloc.ros.conversions import ROS_TYPES, from_ros
from task_alloc.ros.topics import PolledSubscription, best_effort, topic_name

_DEPTH = 2048


class BeatInbox:
    def __init__(self, node: Node, processor: str) -> None:
        self._node = node
        self._topic = topic_name(node, PeerBeat, processor)
        self._source = PolledSubscription(
            node, ROS_TYPES[PeerBeat], self._topic, best_effort(_DEPTH)
        )
        self._alarm: Any = None

    def time_arrivals(self) -> None:
        """Only Fast DDS stamps a message as it arrives. On others, each must wake the launcher."""
        if self._alarm is None and "fastrtps" not in get_rmw_implementation_identifier():
            kind = ROS_TYPES[PeerBeat]
            self._alarm = self._node.create_subscription(
                kind, self._topic, lambda _: None, best_effort(1), raw=True
            )

    def take(self) -> list[tuple[PeerBeat, float]]:
        taken = list(self._source.take())
        beats = [
            from_ros(deserialize_message(data, ROS_TYPES[PeerBeat]), PeerBeat) for data, _ in taken
        ]
        # Arrival times are on the wall clock, so only their distance from the present is used.
        ages = ((time.time_ns() - info["received_timestamp"]) / 1e9 for _, info in taken)
        return [
            (beat, age if 0 <= age < 10 else 0.0) for beat, age in zip(beats, ages, strict=True)
        ]
