#!/usr/bin/env python3
"""A real process of a stack. Each argument is a word, or WORD=VALUE, about the last node named.

node=NAME or managed=NAME makes a node, which takes any parameter; NAME may have a namespace.
pub=TOPIC:BYTES publishes at 20 Hz. sub=TOPIC subscribes. service=NAME offers ~/NAME.
child=NAME starts another such process. shy ends this one once a topic has two subscribers.
ready prints that word.
"""

import os
import subprocess
import sys
from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.lifecycle import LifecycleNode
from rclpy.node import Node
from rclpy.utilities import remove_ros_args
from std_msgs.msg import String
from std_srvs.srv import Trigger


def publish(node, topic, size):
    publisher = Node.create_publisher(node, String, topic, 10)

    def tick():
        if "shy" in sys.argv and publisher.get_subscription_count() > 1:
            os._exit(0)
        publisher.publish(String(data="x" * int(size)))

    node.create_timer(0.05, tick)


rclpy.init()
executor = SingleThreadedExecutor()
for argument in remove_ros_args(sys.argv)[1:]:
    word, _, value = argument.partition("=")
    if word in ("node", "managed"):
        namespace, _, name = value.rpartition("/")
        node = (LifecycleNode if word == "managed" else Node)(
            name, namespace=namespace, automatically_declare_parameters_from_overrides=True
        )
        executor.add_node(node)
    elif word == "pub":
        publish(node, *value.split(":"))
    elif word == "sub":
        node.create_subscription(String, value, lambda _: None, 10)
    elif word == "service":
        node.create_service(Trigger, f"~/{value}", lambda _, response: response)
    elif word == "child":
        subprocess.Popen(["setpriv", "--pdeathsig", "KILL", sys.argv[0], f"node={value}"])
    elif word == "ready":
        print(word, flush=True)
with suppress(KeyboardInterrupt, ExternalShutdownException):
    executor.spin()
