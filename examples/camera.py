#!/usr/bin/env python3
"""Publishes a frame ten times a second."""

from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException
from std_msgs.msg import String

rclpy.init()
node = rclpy.create_node("camera")
frames = node.create_publisher(String, "frames", 10)
node.create_timer(0.1, lambda: frames.publish(String(data="x" * 5000)))
with suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
