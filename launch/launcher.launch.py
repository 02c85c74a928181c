"""Start one machine's launcher."""

from launch import LaunchDescription

from task_alloc.nodes.launching import NAMESPACE, SYSTEM, Argument, described_node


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
        Argument("drain", "false", "Host no task but those that this machine owns."),
        Argument("lost_after", "3.0", "Seconds of silence after which another machine is lost."),
        Argument("stop_timeout", "3.0", "Seconds from asking a task to stop to killing it."),
    ]
    return LaunchDescription(described_node("launcher", arguments))
