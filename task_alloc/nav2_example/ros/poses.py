"""Poses to and from ROS messages."""

import math
from typing import Any

from geometry_msgs.msg import Point, Quaternion
from geometry_msgs.msg import Pose as PoseMessage

from task_alloc.nav2_example.geometry import Pose


def pose_message(pose: Pose) -> Any:
    turn = Quaternion(z=math.sin(pose.yaw / 2), w=math.cos(pose.yaw / 2))
    return PoseMessage(position=Point(x=pose.x, y=pose.y), orientation=turn)


def pose_of(position: Any, turn: Any) -> Pose:
    """A robot on a slope also rolls and pitches."""
    yaw = math.atan2(2 * (turn.w * turn.z + turn.x * turn.y), 1 - 2 * (turn.y**2 + turn.z**2))
    return Pose(position.x, position.y, yaw)
