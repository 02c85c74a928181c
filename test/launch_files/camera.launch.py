from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node


def generate_launch_description():
    camera = Node(
        package="task_alloc",
        executable="demo_task",
        name="camera",
        namespace=LaunchConfiguration("namespace"),
        parameters=[{"rate": LaunchConfiguration("rate")}],
    )
    return LaunchDescription([DeclareLaunchArgument("rate"), camera])
