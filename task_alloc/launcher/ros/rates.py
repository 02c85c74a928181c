"""The rate of a topic of any type."""

from rclpy.node import Node

from task_alloc.processes.keeper import boot_clock
from task_alloc.ros.topics import PolledSubscription, best_effort, message_age, message_class

_DEPTH = 256


class RateMeter:
    """Call `collect` several times a second."""

    def __init__(self, node: Node, topic: str) -> None:
        self.topic = topic
        self.fault = ""
        self._node = node
        self._subscription: PolledSubscription | None = None
        self._count = 0
        self._since = self.heard_at = 0.0  # the arrival before the counted ones, and the last one
        self._rate = 0.0

    @property
    def has_heard(self) -> bool:
        return bool(self.heard_at)

    def collect(self) -> None:
        if self._subscription is None:
            self._subscribe()
            return
        taken = list(self._subscription.take())
        if not taken:
            return
        arrived = boot_clock() - message_age(taken[-1][1], 1)
        if self.heard_at:
            self._count += len(taken)
        else:
            self._since = arrived
        self.heard_at = arrived

    def sample(self, now: float) -> float:
        """Return the rate in Hz since the last sample. Silence makes it fade."""
        if self._count and self.heard_at > self._since:
            self._rate = self._count / (self.heard_at - self._since)
            self._count, self._since = 0, self.heard_at
        # A period and a half without a message is more than jitter.
        return min(self._rate, 1.5 / max(now - self.heard_at, 1e-9))

    def close(self) -> None:
        if self._subscription:
            self._subscription.close()

    def _subscribe(self) -> None:
        if self.fault:
            return
        try:
            if publishers := self._node.get_publishers_info_by_topic(self.topic):
                ros_type = message_class(publishers[0].topic_type)
                self._subscription = PolledSubscription(
                    self._node, ros_type, self.topic, best_effort(_DEPTH)
                )
        except Exception as error:  # a bad name, or a type that is not installed
            self.fault = f"cannot measure {self.topic}: {error}"
