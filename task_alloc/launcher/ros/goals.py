"""Whether an action has an active goal, from its status topic."""

from action_msgs.msg import GoalStatus, GoalStatusArray
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from task_alloc.protocol.timing import NEVER
from task_alloc.ros.topics import LATCHED, PolledSubscription

_ACTIVE = (GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_CANCELING)
_REVIEW_PERIOD = 1.0
_HEAR_AGAIN_WITHIN = 2.0


class GoalWatch:
    def __init__(self, node: Node, action: str) -> None:
        self.active = False
        self._node = node
        self._topic = f"{action}/_action/status"
        self._subscription = PolledSubscription(node, GoalStatusArray, self._topic, LATCHED)
        self._servers: set[tuple[int, ...]] = set()
        self._reviewed_at = NEVER
        self._stale_at = float("inf")

    def collect(self, now: float) -> None:
        for data, _ in self._subscription.take():
            goals = deserialize_message(data, GoalStatusArray).status_list
            self.active = any(each.status in _ACTIVE for each in goals)
            self._servers, self._stale_at = self._present_servers(), float("inf")
        self.active &= now < self._stale_at
        if self.active and now - self._reviewed_at >= _REVIEW_PERIOD:
            self._reviewed_at = now
            if (servers := self._present_servers()) != self._servers:
                # A server that dies never ends its goals. Only a live one answers a new subscriber.
                self._servers, self._stale_at = servers, now + _HEAR_AGAIN_WITHIN
                self.close()
                self._subscription = PolledSubscription(
                    self._node, GoalStatusArray, self._topic, LATCHED
                )

    def close(self) -> None:
        self._subscription.close()

    def _present_servers(self) -> set[tuple[int, ...]]:
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        return {tuple(each.endpoint_gid) for each in publishers}
