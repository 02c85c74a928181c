"""Find the process behind each node, and set aside those that are no part of the stack."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import psutil

from task_alloc.clients.capture.local_process import LocalProcess, program_names, uses_ros
from task_alloc.clients.capture.ros_arguments import NAMESPACE, NODE_NAME, parse_ros_arguments
from task_alloc.clients.udp_sockets import udp_sockets
from task_alloc.ros.graph import Endpoint, RosGraph

_FIRST_PORT, _PORTS_A_DOMAIN = 7400, 250  # as DDS defines them
_ROS_TOOLS = ("ros2", "_ros2_daemon")
_OWN_PROGRAMS = ("task_alloc", "allocator", "launcher")
_LAUNCHERS_ROS_PROCESS = "task_alloc.launcher.ros"
# Hidden nodes, and those that launch_ros and tf2 make for themselves under a changing name.
_HELPER_NODE = re.compile(r".*/(_[^/]*|launch_ros_\d+|transform_listener_impl_\w+)")


@dataclass
class Matches:
    endpoints: dict[LocalProcess, set[Endpoint]] = field(default_factory=dict)
    nodes: dict[LocalProcess, list[str]] = field(default_factory=dict)  # without its children's
    notes: list[str] = field(default_factory=list)


def visible_nodes(endpoints: set[Endpoint]) -> list[str]:
    """In the order of their making, as far as the numbers of their endpoints tell."""
    ordered = sorted(endpoints, key=lambda each: each.gid)
    return list(dict.fromkeys(e.node for e in ordered if not _HELPER_NODE.fullmatch(e.node)))


def match_processes(graph: RosGraph, *, by_name: bool) -> Matches:
    """`by_name` is for a middleware that does not say which process made an endpoint."""
    found = _owners(graph, _named_by if by_name else _made_by)
    matches = Matches()
    claimed = {each for endpoints in found.values() for each in endpoints}
    if strangers := visible_nodes(set(graph.endpoints) - claimed):
        guess = ", or their names are on no command line" if by_name else ""
        matches.notes.append(
            f"Left out, as they run on another machine, in a container or as another user{guess}: "
            + ", ".join(sorted(strangers))
        )
    for process, endpoints in found.items():
        if reason := _why_left_out(process, endpoints):
            matches.notes.append(f"Left out {process.title}: {reason}")
        else:
            matches.endpoints[process] = endpoints
            matches.nodes[process] = visible_nodes(endpoints)
    _fold_children(matches)
    if others := program_names(_launched_without_nodes(matches, set(found))):
        matches.notes.append(
            "Started by the same launch, but with no node in this domain, so add a `command` task "
            f"for each that is needed: {', '.join(others)}"
        )
    return matches


def _owners(
    graph: RosGraph, claims: Callable[[RosGraph, psutil.Process], list[Endpoint]]
) -> dict[LocalProcess, set[Endpoint]]:
    """Only a process that has an endpoint in this domain is looked into."""
    found = {}
    for handle in psutil.process_iter():
        with suppress(psutil.Error):
            participants = {each.participant for each in claims(graph, handle)}
            if participants and handle.pid != os.getpid() and uses_ros(handle.pid):
                own = {each for each in graph.endpoints if each.participant in participants}
                found[LocalProcess(handle)] = own
    return found


def _made_by(graph: RosGraph, handle: psutil.Process) -> list[Endpoint]:
    """If the machine's addresses have changed since, a process looks like another machine's."""
    hosts = graph.made_by(handle.pid)
    if not hosts or graph.has_our_host(hosts[0][0]):
        return hosts[0] if hosts else []
    first_port = _FIRST_PORT + _PORTS_A_DOMAIN * int(os.environ.get("ROS_DOMAIN_ID") or 0)
    if not any(0 <= each.port - first_port < _PORTS_A_DOMAIN for each in udp_sockets(handle.pid)):
        return []
    if hosts[1:]:  # robots that boot alike have like pids
        named = set(_named_by(graph, handle))
        hosts = [each for each in hosts if named.intersection(each)]
    return hosts[0] if len(hosts) == 1 else []


def _named_by(graph: RosGraph, handle: psutil.Process) -> list[Endpoint]:
    words = handle.cmdline()
    arguments = parse_ros_arguments(words[1:])
    names = [rule.value for rule in arguments.naming if rule.name == NODE_NAME]
    names = names or [word.rpartition("/")[2].removesuffix(".py") for word in words[:2]]
    namespace = (arguments.for_every_node(NAMESPACE) or "").rstrip("/")
    nodes = {f"{namespace}/{name}" for name in names}
    named = [each for each in graph.endpoints if each.node in nodes]
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    return named if named and (handle.environ().get("ROS_DOMAIN_ID") or "0") == domain else []


def _why_left_out(process: LocalProcess, endpoints: set[Endpoint]) -> str | None:
    if task := process.environment.get("TASK_ALLOC_TASK"):
        return f"a launcher runs it already, as {task}"
    in_fleet = any("task_alloc" in each.topic + each.node for each in endpoints)
    is_ros_process = any(_LAUNCHERS_ROS_PROCESS in word for word in process.arguments.plain)
    if in_fleet and (process.command_name in _OWN_PROGRAMS or is_ros_process):
        return "it is part of task_alloc"
    if process.command_name in _ROS_TOOLS or not visible_nodes(endpoints):
        return "it is a `ros2` command or a tool with only hidden nodes"
    return None


def _fold_children(matches: Matches) -> None:
    """A process that another node starts would run twice if it were a task too."""
    by_handle = {process.handle: process for process in matches.endpoints}
    for process in by_handle.values():
        if starters := [by_handle[each] for each in process.ancestors() if each in by_handle]:
            matches.endpoints[starters[-1]] |= matches.endpoints.pop(process)
            matches.notes.append(f"{process.title} counts as part of {starters[-1].title}")


def _launched_without_nodes(matches: Matches, known: set[LocalProcess]) -> set[psutil.Process]:
    with_nodes = {handle for each in known for handle in (each.handle, *each.ancestors())}
    launched: set[psutil.Process] = set()
    for parent in {parent for each in matches.endpoints for parent in each.ancestors()[:1]}:
        with suppress(psutil.Error):
            if "launch" in parent.cmdline()[1:3]:
                launched.update(parent.children())
    return launched - with_nodes
