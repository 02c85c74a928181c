#!/usr/bin/env python3
"""Works on the camera's frames, as often and as hard as its parameters say."""

import hashlib
from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from std_msgs.msg import String


class Detector(Node):
    def __init__(self) -> None:
        super().__init__("detector")
        self.passes = self.declare_parameter("passes", 1000).value
        rate = self.declare_parameter("rate", 1.0).value
        self.frame = b""
        self.detections = self.create_publisher(String, "detections", 10)
        self.create_subscription(String, "frames", self.keep, 1)
        self.create_timer(1 / rate, self.detect)
        self.get_logger().info(f"{self.passes} passes at {rate} Hz")

    def keep(self, frame: String) -> None:
        self.frame = frame.data.encode()

    def detect(self) -> None:
        found = hashlib.pbkdf2_hmac("sha256", self.frame, b"", self.passes)
        self.detections.publish(String(data=found.hex()))


rclpy.init()
with suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(Detector())
