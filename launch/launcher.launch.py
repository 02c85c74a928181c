"""Start one machine's launcher."""

from launch import LaunchDescription

from task_alloc.protocol.timing import DEFAULT_LOST_AFTER, DEFAULT_STOP_TIMEOUT
from task_alloc.ros.launching import NAMESPACE, SYSTEM, Argument, described_node


def generate_launch_description() -> LaunchDescription:
    arguments = [
        SYSTEM,
        NAMESPACE,
        Argument("processor", "", "This machine's name in the fleet. Empty: the host's name."),
        Argument("tags", "", "Tags separated by commas. Empty: the system file's entry."),
        Argument(
            "capacity",
            "",
            "Such as cpu=400,memory=8000; a bare number is cpu. "
            "Empty: the system file's entry, else measured.",
        ),
        Argument(
            "speed",
            "",
            "Multiplies the cpu capacity; auto measures it. Empty: the file's entry, else 1.",
        ),
        Argument(
            "weight", "", "Multiplies the QoS of its own tasks. Empty: the file's entry, else 1."
        ),
        Argument(
            "adapt", "false", "Let the allocation follow the load that this machine measures."
        ),
        Argument("drain", "false", "Host no task but those that this machine owns."),
        Argument(
            "lost_after",
            str(DEFAULT_LOST_AFTER),
            "Seconds of silence after which another machine is lost.",
        ),
        Argument(
            "stop_timeout",
            str(DEFAULT_STOP_TIMEOUT),
            "Seconds from asking a task to stop to killing it.",
        ),
        Argument(
            "state_file",
            "",
            "A file that keeps what is set at run time over a restart. Empty: none.",
        ),
    ]
    return LaunchDescription(described_node("launcher", arguments))
