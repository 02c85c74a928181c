"""The node that tells the robot to stand still when commands cease on `cmd_vel`, and as it exits.

Nav2's last nodes in the chain send nothing as they stop, so the base would keep their last command.
"""

import threading
import time
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from task_alloc.ros.topics import PolledSubscription, best_effort

_TOPIC = "cmd_vel"
_TYPES = {"geometry_msgs/msg/Twist": Twist, "geometry_msgs/msg/TwistStamped": TwistStamped}
_PERIOD = 0.1
_SILENCE = 0.5
# A killed launcher stops all its tasks at once, within 0.3 s. Ours must be the last word.
_LAST_WORDS, _BETWEEN_LAST_WORDS = 4, 0.05


class Brake:
    def __init__(self, node: Node, command_type: Any) -> None:
        self._node, self._type = node, command_type
        self._commands = PolledSubscription(node, command_type, _TOPIC, best_effort(1))
        self._publisher = node.create_publisher(command_type, _TOPIC, 1)
        self._moving_at: float | None = None

    def watch(self, now: float) -> None:
        """It hears its own command too, and repeats it until then."""
        for data, _ in self._commands.take():
            command = deserialize_message(data, self._type)
            self._moving_at = None if getattr(command, "twist", command) == Twist() else now
        if self._moving_at is not None and now - self._moving_at >= _SILENCE:
            self._node.get_logger().warning(f"commands have ceased on {_TOPIC}: stopping the robot")
            self.apply()

    def apply(self) -> None:
        command = self._type()
        if self._type is TwistStamped:
            command.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(command)


def _command_type(node: Node) -> Any:
    """That of whoever commands the base, since it differs between distributions."""
    publishers = node.get_publishers_info_by_topic(node.resolve_topic_name(_TOPIC))
    return next((_TYPES[each.topic_type] for each in publishers if each.topic_type in _TYPES), None)


def run(stopping: threading.Event) -> None:
    node, brake = Node("brake"), None
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not stopping.wait(_PERIOD):
        executor.spin_once(timeout_sec=0)
        if brake:
            brake.watch(time.monotonic())
        elif command_type := _command_type(node):
            brake = Brake(node, command_type)
    if brake:
        for _ in range(_LAST_WORDS):
            brake.apply()
            time.sleep(_BETWEEN_LAST_WORDS)
    node.destroy_node()
