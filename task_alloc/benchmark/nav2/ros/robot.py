"""A user of one Nav2 robot: it sends goals, and listens to the transforms."""

import time
from collections.abc import Iterable
from typing import Any

from action_msgs.msg import GoalStatus
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionClient
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from task_alloc.benchmark.nav2.geometry import Pose
from task_alloc.benchmark.nav2.ros.poses import pose_message, pose_of
from task_alloc.benchmark.nav2.track import Track
from task_alloc.benchmark.nav2.verdicts import LOCALISED_WITHIN


class Robot:
    """It works while its node is spun."""

    def __init__(self, node: Node, name: str, start: Pose) -> None:
        self.track = Track(start)
        self.reached: list[bool] = []  # for each goal of the latest route that has ended
        self.ended_at = 0.0
        self._goals: list[Pose] = []
        self._client = ActionClient(node, NavigateToPose, f"/{name}/navigate_to_pose")
        node.create_subscription(TFMessage, f"/{name}/tf", self._hear, 100)

    @property
    def takes_goals(self) -> bool:
        return bool(self._client.server_is_ready())

    @property
    def driving(self) -> bool:
        return len(self.reached) < len(self._goals)

    def drive(self, goals: Iterable[Pose]) -> None:
        """Each goal is sent as soon as the one before has ended."""
        self._goals, self.reached = list(goals), []
        self._send_next()

    def close(self) -> None:
        self._client.destroy()

    def _send_next(self) -> None:
        goal = NavigateToPose.Goal()
        goal.pose.header.frame_id = "map"
        goal.pose.pose = pose_message(self._goals[len(self.reached)])
        self._client.send_goal_async(goal).add_done_callback(self._follow)

    def _follow(self, answer: Any) -> None:
        if answer.result().accepted:
            outcome = answer.result().get_result_async()
            outcome.add_done_callback(lambda done: self._end(done.result().status))
        else:
            self._end(GoalStatus.STATUS_UNKNOWN)

    def _end(self, status: int) -> None:
        is_there = self.track.truth.distance_to(self._goals[len(self.reached)]) <= LOCALISED_WITHIN
        self.reached.append(status == GoalStatus.STATUS_SUCCEEDED and is_there)
        self.ended_at = time.monotonic()
        if self.driving:
            self._send_next()

    def _hear(self, message: Any) -> None:
        for each in message.transforms:
            hear = {"map": self.track.hear_correction, "odom": self.track.hear_odometry}
            hear[each.header.frame_id](pose_of(each.transform), time.monotonic())
