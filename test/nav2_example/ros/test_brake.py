import signal

import pytest
from geometry_msgs.msg import Twist, TwistStamped

from task_alloc.benchmark.live.waiting import happens
from task_alloc.clients.sandbox import node_command

SYSTEM = """
processors:
  robot1: {tags: [robot], capacity: 10}
tasks:
  brake:
    per: robot
    node: {package: task_alloc, executable: brake}
    variants: {only: {qos: 1, needs: 1}}
"""


class Base:
    """It hears the commands on a topic, and can give some itself."""

    def __init__(self, fleet, topic, kind):
        self.speeds, self._fleet = [], fleet
        node, self._command = fleet.observer.node, kind()
        getattr(self._command, "twist", self._command).linear.x = 0.35
        node.create_subscription(kind, topic, self._hear, 100)
        self._publisher = node.create_publisher(kind, topic, 1)
        fleet.wait(lambda: self._publisher.get_subscription_count() == 2)

    def is_stopped_after_a_command(self):
        """A command can be lost while DDS is still discovering."""
        self._publisher.publish(self._command)
        return happens(self._fleet.observer, lambda: 0 in self.speeds, 2.0)

    def _hear(self, command):
        self.speeds.append(getattr(command, "twist", command).linear.x)


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_the_robot_is_stopped_when_commands_cease(fleet, kind):
    fleet.start("brake", node_command("brake", {"use_sim_time": False}))
    base = Base(fleet, "/cmd_vel", kind)
    fleet.wait(base.is_stopped_after_a_command)
    assert "commands have ceased on cmd_vel" in fleet.log("brake")


@pytest.mark.parametrize("using", [signal.SIGINT, signal.SIGKILL])
def test_the_robot_is_told_to_stand_when_its_launcher_ends(fleet, using):
    fleet.describe(SYSTEM)
    fleet.launcher("robot1")
    base = Base(fleet, "/robot1/cmd_vel", TwistStamped)
    fleet.wait(base.is_stopped_after_a_command)
    base.speeds.clear()
    fleet.stop("robot1", using=using)
    assert set(fleet.wait(lambda: base.speeds)) == {0}
