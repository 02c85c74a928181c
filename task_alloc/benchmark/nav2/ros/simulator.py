"""One robot's drivers: Nav2's loopback simulator, in the world that its map server shows.

Its odometry drifts, and `ground_truth` says where the robot really is. A Twist on `by_hand` moves
it as a person would, with its wheels rolling. It also gives AMCL its first pose, as RViz would.
"""

import sys
import threading
import time
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped, Transform, TransformStamped, Twist, Vector3
from nav2_loopback_sim.loopback_simulator import LoopbackSimulator
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage
from tf2_ros import StaticTransformBroadcaster

from task_alloc.benchmark.nav2.wheels import Wheels
from task_alloc.nav2_example.geometry import Pose
from task_alloc.nav2_example.ros.poses import pose_message
from task_alloc.ros.session import run_program
from task_alloc.ros.topics import LATCHED

_FIRST_POSE_VARIANCE = 0.01
_COMMAND_LASTS = 1.0


class SimulatedRobot(LoopbackSimulator):
    def __init__(self) -> None:
        super().__init__()
        # The carried pose would move the truth along with the estimate.
        self.destroy_subscription(self.initial_pose_sub)
        # Its own is best effort, and this suits a reliable subscriber too.
        self.destroy_publisher(self.scan_pub)
        self.scan_pub: Any = self.create_publisher(LaserScan, "scan", 5)
        self._wheels = Wheels(Pose(*self.declare_parameter("start", [0.0, 0.0, 0.0]).value))
        self._stepped_at = time.monotonic()
        self._truths = self.create_publisher(TFMessage, "ground_truth", 10)
        self.create_subscription(Twist, "by_hand", self.cmdVelCallback, 1)
        self._start = PoseWithCovarianceStamped()
        self._start.header.frame_id = self.map_frame_id
        self._start.pose.pose = pose_message(self._wheels.truth)
        self._start.pose.covariance[[0, 7, 35]] = _FIRST_POSE_VARIANCE
        self._mount_laser()
        self.initialPoseCallback(self._start)
        self._first_pose = self.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
        self._reminder = self.create_timer(1.0, lambda: self._first_pose.publish(self._start))
        self._estimates = self.create_subscription(
            PoseWithCovarianceStamped, "amcl_pose", self._stop_reminding, LATCHED
        )

    def getMap(self) -> None:
        """The simulator's own asks once, and goes blind if the map server is not up by then."""
        self.create_subscription(
            OccupancyGrid, "map", lambda grid: setattr(self, "map", grid), LATCHED
        )

    def getLaserPose(self) -> Pose:
        self._step()
        return self._wheels.truth

    def timerCallback(self) -> None:
        odometry = Odometry(child_frame_id=self.base_frame_id)
        odometry.twist.twist = self._step()
        stamp = self.get_clock().now().to_msg()
        counted = self._transform(self.odom_frame_id, self._wheels.odometry, stamp)
        odometry.header, odometry.pose.pose = counted.header, pose_message(self._wheels.odometry)
        self.tf_broadcaster.sendTransform(counted)
        self.odom_pub.publish(odometry)
        true = self._transform(self.map_frame_id, self._wheels.truth, stamp)
        self._truths.publish(TFMessage(transforms=[true, counted]))

    def _step(self) -> Any:
        """Return the velocity. Steps of one length would slow the robot on a busy machine."""
        now = time.monotonic()
        seconds, self._stepped_at = now - self._stepped_at, now
        age = (self.get_clock().now() - self.curr_cmd_vel_time).nanoseconds / 1e9
        velocity = self.curr_cmd_vel if self.curr_cmd_vel and age < _COMMAND_LASTS else Twist()
        self._wheels.roll(velocity.linear.x * seconds, velocity.angular.z * seconds)
        return velocity

    def _transform(self, frame: str, pose: Pose, stamp: Any) -> Any:
        shift, turn = Vector3(x=pose.x, y=pose.y), pose_message(pose).orientation
        message = TransformStamped(
            child_frame_id=self.base_frame_id, transform=Transform(translation=shift, rotation=turn)
        )
        message.header.frame_id, message.header.stamp = frame, stamp
        return message

    def _mount_laser(self) -> None:
        mount = TransformStamped(child_frame_id=self.scan_frame_id)
        mount.header.frame_id = self.base_frame_id
        self._mounts = StaticTransformBroadcaster(self)
        self._mounts.sendTransform(mount)
        self.tf_buffer.set_transform_static(mount, self.get_name())
        self.getBaseToLaserTf()
        self.tf_listener.unregister()  # it has no other use for transforms, which cost CPU

    def _stop_reminding(self, _: Any) -> None:
        self._reminder.cancel()
        self.destroy_subscription(self._estimates)


def _run(stopping: threading.Event) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(SimulatedRobot())
    while not stopping.is_set():
        executor.spin_once(timeout_sec=0.2)


if __name__ == "__main__":
    sys.exit(run_program("simulator", _run))
