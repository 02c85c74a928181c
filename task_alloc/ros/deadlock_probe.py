"""A deadlock in DDS discovery passes for an outage. Make it a hang, which the watchdog ends."""

from rclpy.node import Node

from task_alloc.protocol.messages import Heartbeat
from task_alloc.ros.conversions import ROS_TYPES
from task_alloc.ros.topics import PolledSubscription, best_effort, internal_name

_FIRST_WAIT, _PERIOD = 1.0, 10.0


class DeadlockProbe:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._due_at: float | None = None

    def check(self, *, hears_the_fleet: bool, now: float) -> None:
        if hears_the_fleet or self._due_at is None:
            self._due_at = now + (_FIRST_WAIT if hears_the_fleet else _PERIOD)
        elif now >= self._due_at:
            self._due_at = None
            topic = internal_name(self._node, "probe")
            # A new subscription needs discovery's locks.
            PolledSubscription(self._node, ROS_TYPES[Heartbeat], topic, best_effort(1)).close()
