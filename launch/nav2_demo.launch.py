"""Start simulated Nav2 robots and a server on this machine. docs/nav2.md says what to try."""

from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction

from task_alloc.benchmark.nav2.route import CORNERS
from task_alloc.benchmark.nav2.simulation import example_file, require_nav2, simulator_command
from task_alloc.ros.launching import fleet_node, shut_down_on_sigterm


def fleet(context: LaunchContext) -> list[Any]:
    require_nav2()
    given = context.launch_configurations
    shipped = example_file(composed=given["composed"] == "true")
    system = {"system": given["system"] or str(shipped)}
    shut_down_on_sigterm(context)
    actions = [fleet_node("allocator", system)]
    if given["server"] == "true":
        actions.append(fleet_node("launcher", {**system, "processor": "server1"}))
    for number, start in enumerate(CORNERS[: int(given["robots"])], 1):
        robot = f"robot{number}"
        simulator = simulator_command(robot, start)
        actions.append(ExecuteProcess(cmd=simulator, name=f"{robot}_simulator", output="screen"))
        actions.append(fleet_node("launcher", {**system, "processor": robot}))
    return actions


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(
            "robots",
            default_value="2",
            choices=["1", "2"],
            description="How many robots to simulate. Allow a core for each.",
        ),
        DeclareLaunchArgument(
            "server",
            default_value="true",
            choices=["true", "false"],
            description="Start server1's launcher. Without it you can start and kill your own.",
        ),
        DeclareLaunchArgument(
            "composed",
            default_value="false",
            choices=["true", "false"],
            description="Run Nav2's servers as components, from the shipped nav2_composed.yaml.",
        ),
        DeclareLaunchArgument(
            "system",
            default_value="",
            description="The system file, with robot1, robot2 and server1. Empty: the shipped one.",
        ),
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=fleet)])
