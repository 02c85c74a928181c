"""What in a task's environment takes it out of its launcher's ROS graph."""

from collections.abc import Iterator

from task_alloc.model.start import CommandStart, Start

# Two processes miss each other if they differ in one of these. Each is given with its default.
GRAPH_VARIABLES = {
    "ROS_DOMAIN_ID": "0",
    "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
    "ROS_DISCOVERY_SERVER": "",
    "ROS_SECURITY_ENABLE": "false",
}
DISCOVERY_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"  # OFF hides a process from every other


def written_variables(start: Start) -> Iterator[tuple[str, str, str]]:
    """Yield the key, name and value of each variable, as also in `prefix: [env, NAME=VALUE]`."""
    yield from (("env", name, value) for name, value in start.env.items())
    command = start.arguments if isinstance(start, CommandStart) else ()
    for key, words in (("prefix", start.prefix), ("command", command)):
        for word in words:
            name, equals, value = word.partition("=")
            if equals:
                yield key, name, value
