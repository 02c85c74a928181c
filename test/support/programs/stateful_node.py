#!/usr/bin/env python3
"""A real node that forgets its state as a localiser does: at a start, and when a parameter is set.

While it works it publishes "<state> <pid>" on `pose`. It takes a state on `initial`, best effort.
With the argument `managed` it is a lifecycle node. A message on `command` makes it `mute` itself,
`pause` or `fail`. Its parameters: `deaf_until_active`, `unconfigurable`, and `padding` for the
size of its message.
"""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

import rclpy
from rcl_interfaces.msg import SetParametersResult
from rclpy.executors import ExternalShutdownException
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String


class Behaviour:
    def __init__(self, **options):
        super().__init__(
            "localiser", automatically_declare_parameters_from_overrides=True, **options
        )
        self.state, self.working, self.failing = "blank", not isinstance(self, LifecycleNode), False
        self.poses = Node.create_publisher(self, String, "pose", 10)
        self.create_subscription(String, "initial", self.take_state, qos_profile_sensor_data)
        self.create_subscription(String, "command", self.obey, 10)
        self.create_timer(0.05, self.publish)
        self.add_on_set_parameters_callback(self.forget)
        self.note("start")

    def option(self, name):
        return self.has_parameter(name) and self.get_parameter(name).value

    def note(self, event):
        host = os.environ["TASK_ALLOC_PROCESSOR"]
        with Path(os.environ["EVENTS"]).open("a") as events:
            events.write(f"{time.monotonic()} {host} {os.getpid()} {event}\n")

    def take_state(self, message):
        if self.working or not self.option("deaf_until_active"):
            self.state = message.data.split()[0]

    def publish(self):
        if self.working:
            padding = " " * (self.option("padding") or 0)
            self.poses.publish(String(data=f"{self.state} {os.getpid()}{padding}"))

    def forget(self, _):
        self.state = "blank"
        self.publish()
        return SetParametersResult(successful=True)

    def obey(self, message):
        command, pid = message.data.split()
        if int(pid) == os.getpid() and self.working:
            self.working, self.failing = False, command == "fail"
            if command != "mute":
                self.trigger_deactivate()

    def on_configure(self, state):
        self.note("configure")
        if self.option("unconfigurable"):
            self.get_logger().error("its speed must be a double")
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state):
        self.note(f"activate:{self.state}")
        self.working = True
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state):
        self.working = False
        if self.failing:
            self.get_logger().error("the lidar is gone")
            return TransitionCallbackReturn.ERROR
        self.note("deactivate")
        return TransitionCallbackReturn.SUCCESS


class Localiser(Behaviour, Node):
    pass


class ManagedLocaliser(Behaviour, LifecycleNode):
    pass


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(ManagedLocaliser() if "managed" in sys.argv else Localiser())
