"""Start the allocator. With no arguments it serves the shipped case study."""

from launch import LaunchDescription

from task_alloc.protocol.timing import DEFAULT_LOST_AFTER
from task_alloc.ros.launching import NAMESPACE, SYSTEM, Argument, described_node
from task_alloc.solving import DEFAULT_RESTART_COST, DEFAULT_SOLVER, DEFAULT_TIME_LIMIT


def generate_launch_description() -> LaunchDescription:
    arguments = [
        SYSTEM,
        NAMESPACE,
        Argument("solver", DEFAULT_SOLVER, "cp, minizinc, greedy or local."),
        Argument("time_limit", str(DEFAULT_TIME_LIMIT), "Seconds for one solve."),
        Argument(
            "restart_cost",
            str(DEFAULT_RESTART_COST),
            "The QoS that a change to a running task must gain.",
        ),
        Argument("auto", "true", "Reallocate when the fleet changes."),
        Argument(
            "lost_after",
            str(DEFAULT_LOST_AFTER),
            "Seconds of silence after which a processor has left.",
        ),
    ]
    return LaunchDescription(described_node("allocator", arguments))
