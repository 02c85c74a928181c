#!/usr/bin/env python3
"""A real node that is wired by its arguments.

`TOPIC=BYTES` publishes that many bytes ten times a second, and a bare `TOPIC` is subscribed to.
`TOPIC=BYTES?` is published only once each subscription has had a message.
"""

import sys
from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.utilities import remove_ros_args
from std_msgs.msg import String

rclpy.init()
node = rclpy.create_node("wired", start_parameter_services=False)
unheard, outputs = set(), []
for argument in remove_ros_args(sys.argv)[1:]:
    topic, _, size = argument.partition("=")
    if size:
        message = String(data="x" * int(size.rstrip("?")))
        outputs.append((node.create_publisher(String, topic, 10), message, size.endswith("?")))
    else:
        unheard.add(topic)
        node.create_subscription(String, topic, lambda _, topic=topic: unheard.discard(topic), 10)


def publish():
    for publisher, message, needs_input in outputs:
        if not (needs_input and unheard):
            publisher.publish(message)


node.create_timer(0.1, publish)
with suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
