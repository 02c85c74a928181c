"""Start the allocator. With no arguments it serves the shipped case study."""

from launch import LaunchDescription

from task_alloc.nodes.launching import NAMESPACE, SYSTEM, Argument, described_node


def generate_launch_description() -> LaunchDescription:
    arguments = [
        SYSTEM,
        NAMESPACE,
        Argument("solver", "cp", "cp, minizinc, greedy or local."),
        Argument("time_limit", "2.0", "Seconds for one solve."),
        Argument("restart_cost", "5.0", "The QoS that a change to a running task must gain."),
        Argument("auto", "true", "Reallocate when the fleet changes."),
        Argument("lost_after", "3.0", "Seconds of silence after which a processor has left."),
    ]
    return LaunchDescription(described_node("allocator", arguments))
