"""Poses to and from ROS messages."""

import math
from typing import Any

from geometry_msgs.msg import Point, Quaternion
from geometry_msgs.msg import Pose as PoseMessage

from task_alloc.benchmark.nav2.geometry import Pose


def pose_message(pose: Pose) -> Any:
    turn = Quaternion(z=math.sin(pose.yaw / 2), w=math.cos(pose.yaw / 2))
    return PoseMessage(position=Point(x=pose.x, y=pose.y), orientation=turn)


def pose_of(transform: Any) -> Pose:
    shift, turn = transform.translation, transform.rotation
    return Pose(shift.x, shift.y, 2 * math.atan2(turn.z, turn.w))
