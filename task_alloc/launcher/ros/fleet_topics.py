"""What a launcher hears from allocators and other launchers, and tells them."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rclpy.utilities import get_rmw_implementation_identifier

from task_alloc.launcher.agent import Agent, AgentOutput
from task_alloc.model.result import Assignment
from task_alloc.msg import Allocation
from task_alloc.processes.keeper import boot_clock
from task_alloc.protocol.messages import (
    Announcement,
    DesiredState,
    Heartbeat,
    Load,
    PeerBeat,
    Report,
)
from task_alloc.ros import topics
from task_alloc.ros.conversions import ROS_TYPES, from_ros
from task_alloc.ros.renewal import EndpointRenewal
from task_alloc.ros.topics import Inbox, Outbox, PolledSubscription, best_effort

_BEAT_DEPTH = 2048
_BEAT = ROS_TYPES[PeerBeat]


class FleetTopics:
    def __init__(self, node: Node, agent: Agent, wake_up: Callable[[], object]) -> None:
        name = agent.processor.name
        self._node = node
        self._agent = agent
        self._wake_up = wake_up
        self._heartbeats = Inbox(node, Heartbeat, depth=64)
        self._desired_states = Inbox(node, DesiredState, depth=16, processor=name)
        self._beat_topic = topics.topic_name(node, PeerBeat, name)
        self._beats = PolledSubscription(node, _BEAT, self._beat_topic, best_effort(_BEAT_DEPTH))
        self._outbox = Outbox(node, Announcement, Report, Load)
        self._renewal = EndpointRenewal(
            [self._outbox, self._heartbeats.source, self._desired_states.source, self._beats]
        )
        self._allocations: Any = None
        self._beat_alarm: Any = None

    def follow_system(self) -> None:
        """Only Fast DDS stamps a beat as it arrives. On others, each must wake the launcher."""
        limits = (v.max_latency for task in self._agent.system.tasks for v in task.variants)
        is_timed = any(each is not None for each in limits)
        if is_timed and not (self._beat_alarm or "fastrtps" in get_rmw_implementation_identifier()):
            self._beat_alarm = self._node.create_subscription(
                _BEAT, self._beat_topic, lambda _: self._wake_up(), best_effort(1), raw=True
            )

    def listen(self) -> float:
        """Give the agent what has come, and return the time."""
        messages: list[Heartbeat | DesiredState] = [
            *self._heartbeats.take(),
            *self._desired_states.take(),
        ]
        beats = [
            (from_ros(deserialize_message(data, _BEAT), PeerBeat), topics.message_age(info, 10))
            for data, info in self._beats.take()
        ]
        now = boot_clock()  # after the reading: a lease counts on nothing being heard early
        for message in messages:
            self._agent.hear(message, now)
        for beat, waited in beats:
            self._agent.hear(beat, now, waited=waited)
        return now

    def send(self, output: AgentOutput, load: Load | None, now: float) -> None:
        for message in filter(None, (output.announcement, output.report)):
            self._outbox.send(message)
        for peer, beat in output.beats:
            self._outbox.send(beat, peer)
        if load:
            self._outbox.send(load)
        self._outbox.keep_only(self._agent.peers)
        self._listen_for_allocations(not self._agent.leader)
        if self._renewal.needed:
            self._renewal.check(in_doubt=not self._agent.hears_everyone(now), now=now)

    def _listen_for_allocations(self, listen: bool) -> None:
        """An allocator sends each launcher its own part; the whole is large in a large fleet."""
        if listen and self._allocations is None:
            self._allocations = self._node.create_subscription(
                Allocation, topics.ALLOCATION, self._on_allocation, topics.LATCHED
            )
        elif not listen and self._allocations is not None:
            self._node.destroy_subscription(self._allocations)
            self._allocations = None

    def _on_allocation(self, allocation: Any) -> None:
        if not allocation.allocator:  # published by hand
            assignments = tuple(from_ros(each, Assignment) for each in allocation.assignments)
            plan = DesiredState(revision=allocation.revision, planned=True, assignments=assignments)
            self._agent.hear(plan, boot_clock())
            self._wake_up()
