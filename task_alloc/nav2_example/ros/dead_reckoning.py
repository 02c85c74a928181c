"""The node that publishes `reckoned_pose`, from `amcl_pose` and `odom`."""

import threading
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from task_alloc.nav2_example.dead_reckoning import DeadReckoning, Estimate
from task_alloc.nav2_example.ros.poses import pose_message, pose_of
from task_alloc.ros.topics import LATCHED, PolledSubscription, best_effort

_PERIOD = 0.2
_ODOMETRY_DEPTH = 100
_VARIANCES = [0, 7, 35]  # of x, y and yaw, in a covariance
_SECOND = 10**9


class DeadReckoningNode:
    def __init__(self, node: Node) -> None:
        self._reckoning, self._frame = DeadReckoning(), ""
        message = PoseWithCovarianceStamped
        self._odometry = PolledSubscription(node, Odometry, "odom", best_effort(_ODOMETRY_DEPTH))
        self._fixes = PolledSubscription(node, message, "amcl_pose", LATCHED)
        self._offers = node.create_publisher(message, "reckoned_pose", LATCHED)
        self._corrections = node.create_publisher(message, "initialpose", 1)
        node.create_subscription(message, "initialpose", self._correct, best_effort(5))
        node.create_timer(_PERIOD, self._offer)

    def _offer(self) -> None:
        self._take_odometry()
        for data, _ in self._fixes.take():
            fix = deserialize_message(data, PoseWithCovarianceStamped)
            pose, self._frame = fix.pose.pose, fix.header.frame_id
            x, y, yaw = fix.pose.covariance[_VARIANCES]
            estimate = Estimate(_stamp(fix), pose_of(pose.position, pose.orientation), (x, y, yaw))
            self._reckoning.hear_fix(estimate)
        self._publish(self._offers, self._reckoning.offer())

    def _correct(self, given: Any) -> None:
        self._take_odometry()
        self._publish(self._corrections, self._reckoning.correct(_stamp(given)))

    def _take_odometry(self) -> None:
        for data, _ in self._odometry.take():
            odometry = deserialize_message(data, Odometry)
            pose = odometry.pose.pose
            self._reckoning.hear_odometry(
                _stamp(odometry), pose_of(pose.position, pose.orientation)
            )

    def _publish(self, publisher: Any, estimate: Estimate | None) -> None:
        if estimate:
            message = PoseWithCovarianceStamped()
            seconds, rest = divmod(estimate.stamp, _SECOND)
            message.header.stamp = Time(sec=seconds, nanosec=rest)
            message.header.frame_id = self._frame
            message.pose.pose = pose_message(estimate.pose)
            message.pose.covariance[_VARIANCES] = estimate.variances
            publisher.publish(message)


def _stamp(message: Any) -> int:
    return int(message.header.stamp.sec * _SECOND + message.header.stamp.nanosec)


def run(stopping: threading.Event) -> None:
    node = Node("dead_reckoning")
    DeadReckoningNode(node)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not stopping.is_set():
        executor.spin_once(timeout_sec=_PERIOD)
    node.destroy_node()
