"""Watch the running stack: its processes, their nodes, what they use and what they send."""

import os
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

from rclpy.node import Node

from task_alloc.clients.capture.local_process import LocalProcess
from task_alloc.clients.capture.matching import Matches, match_processes, visible_nodes
from task_alloc.clients.capture.plugins import Plugin
from task_alloc.clients.capture.queries import LiveNode, is_container, query_nodes
from task_alloc.clients.throughput import TOO_MANY_LOST
from task_alloc.clients.traffic import TrafficMeter
from task_alloc.explain.formatting import listing
from task_alloc.model.errors import TaskAllocError
from task_alloc.processes.keeper import boot_clock
from task_alloc.processes.usage import MEGABYTE, Usage, tree_totals
from task_alloc.ros.graph import Endpoint, RosGraph

_QUIET_FOR, _NOBODY_AFTER, _SETTLED_WITHIN = 1.5, 5.0, 20.0
_SUBSCRIBED_WITHIN = 0.5
_COLLECT_PERIOD, _MEMORY_PERIOD = 0.02, 0.5
_TRIES = 3


class Composition(NamedTuple):
    container: "RosProcess"  # with all the nodes that are no components
    plugins: list[Plugin]  # those that the component may be
    is_told: bool


@dataclass(frozen=True, eq=False)
class RosProcess:
    """A process, or the part of one that is a component."""

    local: LocalProcess
    nodes: tuple[LiveNode, ...]  # the visible ones, oldest first
    endpoints: set[Endpoint]
    usage: Usage
    composition: Composition | None = None


@dataclass(frozen=True)
class Survey:
    processes: list[RosProcess]
    sent: Mapping[Endpoint, float | None]  # kB/s by publisher, or None if it could not be measured
    subscriptions: set[Endpoint]
    notes: list[str]


def survey_stack(seconds: float, tell: Callable[[str], object]) -> Survey:
    """Raise TaskAllocError if no stack runs."""
    name = f"_task_alloc_capture_{os.getpid()}"
    node = Node(name, start_parameter_services=False, enable_rosout=False)
    try:
        with closing(TrafficMeter(node)) as meter:
            return _survey(node, meter, seconds, tell)
    finally:
        node.destroy_node()


def _survey(
    node: Node, meter: TrafficMeter, seconds: float, tell: Callable[[str], object]
) -> Survey:
    graph = _settled_graph(node)
    later = _matches(graph)
    for _ in range(_TRIES):
        matches, subscriptions = later, {e for e in graph.subscriptions if not e.is_housekeeping}
        publishers = _heard_publishers(node, graph, matches)
        tell(f"watching {len(matches.endpoints)} ROS processes for {seconds:g} s")
        # Only topics that have a subscriber already: some nodes work only while they have one.
        meter.watch(each.topic for each in publishers)
        time.sleep(_SUBSCRIBED_WITHIN)
        usages = _measure(list(matches.endpoints), meter, seconds)
        sent = {each: meter.sent_by([each])[each.topic] for each in publishers}
        graph = RosGraph(node)
        later = _matches(graph)
        watched = {each.handle for each in matches.endpoints}
        if not (newcomers := [each for each in later.endpoints if each.handle not in watched]):
            break
    alive = [each for each in matches.endpoints if each.is_alive()]
    nodes = query_nodes(node, {name for each in alive for name in matches.nodes[each]})
    notes = matches.notes + [f"Left out {each.title}: it started too late" for each in newcomers]
    processes = []
    for each, endpoints in matches.endpoints.items():
        if each.is_alive():
            own = tuple(nodes[name] for name in matches.nodes[each])
            processes.append(RosProcess(each, own, endpoints, usages[each]))
        else:
            notes.append(f"Left out {each.title}: it exited meanwhile")
    notes += [f"Could not measure {topic}: {why}" for topic, why in sorted(meter.faults.items())]
    if meter.evenly_split:
        topics = ", ".join(sorted(meter.evenly_split))
        notes.append(
            f"This ROS does not say who sent a message, so these are split evenly: {topics}"
        )
    lost = {each.topic for each in sent if not sent[each].is_known}
    if lost:
        notes.append(f"Could not measure {listing(sorted(lost))}: {TOO_MANY_LOST}")
    unknown = lost.union(meter.faults)
    sizes = {each: None if each.topic in unknown else sent[each].bandwidth for each in sent}
    return Survey(processes, sizes, subscriptions, notes)


def _settled_graph(node: Node) -> RosGraph:
    """Discovery has no end, so wait until it brings nothing new."""
    began = changed_at = boot_clock()
    known: set[Endpoint] = set()
    while True:
        graph, now = RosGraph(node), boot_clock()
        if not known.issuperset(graph.endpoints):
            known, changed_at = known.union(graph.endpoints), now
        # An endpoint is discovered before the name of its node, which is hidden until then.
        complete = visible_nodes(known) and not any("_UNKNOWN_" in e.node for e in graph.endpoints)
        quiet_for = _QUIET_FOR if complete else _NOBODY_AFTER
        if now - changed_at >= quiet_for or now - began >= _SETTLED_WITHIN:
            return graph
        time.sleep(0.25)


def _matches(graph: RosGraph) -> Matches:
    matches = match_processes(graph, by_name=not graph.shows_processes)
    if not matches.endpoints:
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        advice = "start the stack first, and give this shell its ROS_DOMAIN_ID and middleware"
        raise TaskAllocError(
            "\n".join([*matches.notes, f"no process to capture in ROS domain {domain}: {advice}"])
        )
    return matches


def _heard_publishers(node: Node, graph: RosGraph, matches: Matches) -> list[Endpoint]:
    """Return those whose topics another process subscribes to, or another node of a container."""
    parts: dict[Endpoint, object] = {}
    for process, own in matches.endpoints.items():
        is_composed = any(is_container(node, name) for name in matches.nodes[process])
        parts |= {e: e.node if is_composed else process for e in own if not e.is_housekeeping}
    hearers: dict[str, set[object]] = {}
    for each in filter(parts.__contains__, graph.subscriptions):
        hearers.setdefault(each.topic, set()).add(parts[each])
    return [e for e in graph.publishers if e in parts and hearers.get(e.topic, set()) - {parts[e]}]


def _measure(
    processes: list[LocalProcess], meter: TrafficMeter, seconds: float
) -> dict[LocalProcess, Usage]:
    """Return the mean cpu and the peak memory of each process with its descendants."""

    def totals() -> dict[LocalProcess, tuple[float, float]]:
        return {each: tree_totals(0, each.family()) for each in processes}

    first = last = totals()
    began = sampled_at = boot_clock()
    peaks = dict.fromkeys(processes, 0.0)
    meter.restart()
    while sampled_at < began + seconds:
        time.sleep(_COLLECT_PERIOD)
        meter.collect()
        if boot_clock() >= min(sampled_at + _MEMORY_PERIOD, began + seconds):
            last, sampled_at = totals(), boot_clock()
            peaks = {each: max(peaks[each], last[each][1] / MEGABYTE) for each in processes}
    return {
        each: Usage(
            100 * max(0, last[each][0] - first[each][0]) / (sampled_at - began), peaks[each]
        )
        for each in processes
    }
