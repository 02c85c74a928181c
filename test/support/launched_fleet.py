"""What the launch_testing tests share. Importing it moves this process to a private ROS domain."""

import os
import unittest
from pathlib import Path

import rclpy
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest

from task_alloc.clients.observer import Observer
from task_alloc.clients.sandbox import private_domain

_DOMAIN = private_domain()
os.environ.update(_DOMAIN.__enter__())


def include(name, **arguments):
    path = Path(get_package_share_directory("task_alloc"), "launch", name)
    source = PythonLaunchDescriptionSource(str(path))
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=arguments.items())])


def description(*actions):
    return LaunchDescription([*actions, ReadyToTest()])


class FleetTest(unittest.TestCase):
    namespace = ""

    def setUp(self):
        rclpy.init()
        self.addCleanup(rclpy.shutdown)
        self.observer = Observer(namespace=self.namespace)
        self.addCleanup(self.observer.close)

    def wait_for_qos(self, qos):
        observer = self.observer
        observer.wait_for(
            lambda: observer.runs_everywhere() and observer.allocation.qos == qos, "QoS"
        )
