"""A user of one Nav2 robot: it sends goals, turns the robot, and listens to the transforms."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped, Twist
from nav2_msgs.action import FollowWaypoints, NavigateThroughPoses, NavigateToPose
from rclpy.action import ActionClient
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from task_alloc.benchmark.nav2.track import Track
from task_alloc.benchmark.nav2.verdicts import Outcome
from task_alloc.nav2_example.geometry import Pose
from task_alloc.nav2_example.ros.poses import pose_message, pose_of
from task_alloc.ros.topics import message_class

TO_POSE, THROUGH_POSES, WAYPOINTS = "navigate_to_pose", "navigate_through_poses", "follow_waypoints"
JOYSTICK, BY_HAND = "cmd_vel_nav", "by_hand"
_ACTIONS = {
    TO_POSE: NavigateToPose,
    THROUGH_POSES: NavigateThroughPoses,
    WAYPOINTS: FollowWaypoints,
}
_JOYSTICK_PERIOD = 0.1


class Robot:
    """It works while its node is spun."""

    def __init__(self, node: Node, name: str, start: Pose) -> None:
        self.track = Track(start)
        self.outcomes: list[Outcome] = []  # of the latest route's goals that have ended
        self.ended_at = 0.0
        self._node, self._name = node, name
        self._route: list[tuple[str, Sequence[Pose]]] = []
        self._goal: Any = None
        self._publishers: dict[str, Any] = {}
        self._clients = {
            action: ActionClient(node, kind, f"/{name}/{action}")
            for action, kind in _ACTIONS.items()
        }
        node.create_subscription(TFMessage, f"/{name}/tf", self._hear_transforms, 100)
        node.create_subscription(TFMessage, f"/{name}/ground_truth", self._hear_truth, 100)

    @property
    def takes_goals(self) -> bool:
        return all(each.server_is_ready() for each in self._clients.values())

    @property
    def driving(self) -> bool:
        return len(self.outcomes) < len(self._route)

    @property
    def reached(self) -> int:
        return sum(each.reached for each in self.outcomes)

    def drive(self, goals: Iterable[Pose]) -> None:
        """Each goal is sent as soon as the one before has ended."""
        self._begin([(TO_POSE, [each]) for each in goals])

    def drive_along(self, action: str, poses: Sequence[Pose]) -> None:
        self._begin([(action, poses)])

    def cancel(self) -> None:
        if self._goal:
            self._goal.cancel_goal_async()

    def command_type(self, topic: str) -> Any:
        """Twist on Jazzy, and TwistStamped on Kilted."""
        (first, *_) = self._node.get_subscriptions_info_by_topic(f"/{self._name}/{topic}")
        return message_class(first.topic_type)

    @contextmanager
    def turning(self, topic: str, rate: float) -> Iterator[None]:
        kind = self.command_type(topic)
        if topic not in self._publishers:
            self._publishers[topic] = self._node.create_publisher(kind, f"/{self._name}/{topic}", 1)

        def send(rate: float) -> None:
            command = kind()
            getattr(command, "twist", command).angular.z = rate
            if kind is not Twist:
                command.header.stamp = self._node.get_clock().now().to_msg()
            self._publishers[topic].publish(command)

        timer = self._node.create_timer(_JOYSTICK_PERIOD, partial(send, rate))
        yield
        self._node.destroy_timer(timer)
        send(0.0)

    def close(self) -> None:
        for each in self._clients.values():
            each.destroy()

    def _begin(self, route: list[tuple[str, Sequence[Pose]]]) -> None:
        self._route, self.outcomes = route, []
        self._send_next()

    def _send_next(self) -> None:
        action, poses = self._route[len(self.outcomes)]
        answer = self._clients[action].send_goal_async(_goal(action, poses))
        answer.add_done_callback(partial(self._follow, self._route))

    def _follow(self, route: object, answer: Any) -> None:
        if answer.result().accepted:
            self._goal = answer.result()
            result = self._goal.get_result_async()
            result.add_done_callback(lambda done: self._end(route, done.result().status))
        else:
            self._end(route, GoalStatus.STATUS_UNKNOWN)

    def _end(self, route: object, status: int) -> None:
        if route is not self._route:  # a later route has taken its place
            return
        distance = self.track.truth.distance_to(self._route[len(self.outcomes)][1][-1])
        self.outcomes.append(Outcome(status == GoalStatus.STATUS_SUCCEEDED, distance))
        self.ended_at, self._goal = time.monotonic(), None
        if self.driving:
            self._send_next()

    def _hear_transforms(self, message: Any) -> None:
        for each in message.transforms:
            if each.header.frame_id == "map":
                self.track.hear_correction(_pose(each), time.monotonic())

    def _hear_truth(self, message: Any) -> None:
        truth, odometry = map(_pose, message.transforms)
        self.track.hear_truth(truth, odometry, time.monotonic())


def _pose(stamped: Any) -> Pose:
    return pose_of(stamped.transform.translation, stamped.transform.rotation)


def _goal(action: str, poses: Sequence[Pose]) -> Any:
    goal, stamped = _ACTIONS[action].Goal(), [PoseStamped(pose=pose_message(e)) for e in poses]
    for each in stamped:
        each.header.frame_id = "map"
    if action == TO_POSE:
        (goal.pose,) = stamped
    elif hasattr(goal.poses, "goals"):  # from Kilted on
        goal.poses.goals = stamped
    else:
        goal.poses = stamped
    return goal
