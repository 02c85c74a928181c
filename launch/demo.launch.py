"""Start a whole fleet on this machine: an allocator, and a launcher for each named processor."""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from task_alloc.ros.launching import NAMESPACE, SYSTEM, described_node, fleet_node


def launchers(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    names = filter(None, map(str.strip, given["processors"].split(",")))
    shared = {"system": given["system"], "namespace": given["namespace"]}
    return [fleet_node("launcher", {**shared, "processor": name}) for name in names]


def generate_launch_description() -> LaunchDescription:
    processors = DeclareLaunchArgument(
        "processors",
        default_value="server1,robot1",
        description="The processors to start a launcher for, separated by commas.",
    )
    allocator = described_node("allocator", [SYSTEM, NAMESPACE])
    return LaunchDescription([processors, *allocator, OpaqueFunction(function=launchers)])
