"""Listen to a sandbox's launchers, set their parameters, and crash or hang their ROS processes."""

import time
from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from rclpy.serialization import deserialize_message

from task_alloc.benchmark.live.launcher_processes import is_alive, ros_process
from task_alloc.benchmark.live.waiting import happens
from task_alloc.clients.sandbox import Sandbox
from task_alloc.model.errors import TaskAllocError
from task_alloc.msg import Capacity
from task_alloc.ros import topics

_DEPTH = 10_000
_PATIENCE = 20.0


class _Beat(NamedTuple):
    """DDS stamps these, on the wall clock, so they do not depend on when this process looks."""

    sent_at: float
    heard_at: float
    launcher_id: str


class Launchers:
    def __init__(self, box: Sandbox) -> None:
        self._box = box
        self._beats: dict[str, list[_Beat]] = defaultdict(list)
        self._announcements = topics.PolledSubscription(
            box.observer.node, Capacity, topics.CAPACITY, topics.best_effort(_DEPTH)
        )

    def set(self, name: str, values: Mapping[str, object]) -> None:
        request = SetParametersAtomically.Request(
            parameters=[Parameter(key, value=v).to_parameter_msg() for key, v in values.items()]
        )
        service = f"/launcher_{name}/set_parameters_atomically"
        result = self._box.observer.call(SetParametersAtomically, service, request).result
        if not result.successful:
            raise TaskAllocError(f"{name} refused {values}: {result.reason}")

    def strike(self, name: str, signal_number: int) -> float | None:
        """Signal its ROS process; return the seconds until a new one is heard as that launcher."""
        observer = self._box.observer
        identity = observer.wait_for(lambda: observer.announcements.get(name), name).launcher_id
        victim = ros_process(self._box.processes[name].pid)
        struck_at = time.time()
        victim.send_signal(signal_number)
        if not happens(self._box.observer, lambda: not is_alive(victim.pid), _PATIENCE):
            victim.kill()  # a stopped process would outlast the sandbox
            return None
        gone_at = time.time()

        def heard() -> list[float]:
            later = (each for each in self._heard(name) if each.sent_at > gone_at)
            return [each.heard_at for each in later if each.launcher_id == identity]

        return heard()[0] - struck_at if happens(self._box.observer, heard, _PATIENCE) else None

    def longest_silence(self, name: str, since: float) -> float:
        """Between its announcements, from that time on the wall clock until now."""
        now = time.time()
        times = [each.heard_at for each in self._heard(name) if each.heard_at > since]
        return max(later - earlier for earlier, later in pairwise([since, *times, now]))

    def _heard(self, name: str) -> list[_Beat]:
        for data, info in self._announcements.take():
            said = deserialize_message(data, Capacity)
            sent_at, heard_at = info["source_timestamp"] / 1e9, info["received_timestamp"] / 1e9
            self._beats[said.processor].append(_Beat(sent_at, heard_at, said.launcher_id))
        return self._beats[name]
