#!/usr/bin/env python3
"""A real node that takes any parameter. With `managed` it is a lifecycle node.

`refuse` makes it refuse changes, `fail_configure` makes it never configure,
`configure_for` makes that take seconds, and `lose_replies` makes it act on each transition but
drop the reply, as a bad link would.
"""

import os
import sys
import time
from contextlib import suppress

import rclpy
from rcl_interfaces.msg import SetParametersResult
from rclpy.executors import ExternalShutdownException
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.node import Node


def option(node, name):
    return node.has_parameter(name) and node.get_parameter(name).value


class Managed(LifecycleNode):
    def on_configure(self, state):
        print("event: configure")
        time.sleep(option(self, "configure_for") or 0)
        if option(self, "fail_configure"):
            self.get_logger().error("there is no map")
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state):
        print("event: activate")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state):
        print("event: deactivate")
        return TransitionCallbackReturn.SUCCESS


def main():
    rclpy.init()
    kind = Managed if "managed" in sys.argv else Node
    node = kind("probe", automatically_declare_parameters_from_overrides=True)
    node.declare_parameter("pid", os.getpid())
    if "with_costmap" in sys.argv:
        # As Nav2's servers do, it creates a second node that escapes the process's remappings.
        namespace = f"{node.get_namespace()}/local_costmap"
        renames = ["--ros-args", "-r", "__node:=local_costmap", "-r", f"__ns:={namespace}"]
        second = Node("x", cli_args=renames, automatically_declare_parameters_from_overrides=True)
        rclpy.get_global_executor().add_node(second)
    if "with_twin" in sys.argv:
        twin = Node("controller", automatically_declare_parameters_from_overrides=True)
        rclpy.get_global_executor().add_node(twin)
    if "with_error" in sys.argv:
        node.get_logger().error("a wheel is off")
    if option(node, "refuse"):
        node.add_on_set_parameters_callback(
            lambda _: SetParametersResult(successful=False, reason="not while driving")
        )
    if option(node, "lose_replies"):
        for service in node.services:
            if "change_state" in service.srv_name:
                service.send_response = lambda *_: None
    print(f"event: started as {node.get_fully_qualified_name()}")
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
    print("event: exit")


main()
