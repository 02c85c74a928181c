"""What an idle robot costs on the air, and how soon it is back after a long outage.

Each launcher is a real one in a network namespace of its own. Its tasks are no ROS nodes, so all
the traffic is the fleet's own.
"""

import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager

from task_alloc.benchmark.live.namespaces import NamespaceNetwork
from task_alloc.clients.crowd import sandbox
from task_alloc.clients.sandbox import Sandbox

# Each robot's task is better on the server, so the two keep up a lease.
_SYSTEM = """
tasks:
  localiser:
    per: robot
    runs_on: [self, server]
    command: [sleep, infinity]
    variants: {high: {qos: 100, needs: 90}, low: {qos: 50, needs: 10}}
"""
_SERVER = "server1"
# More would starve each other as they start, and pass for lost.
_AT_ONCE = 5
_SETTLE, _WINDOW = 5.0, 12.0
# Beyond the 20 s after which Fast DDS forgets a peer.
LONG_OUTAGE = 25.0


class IdleFleet:
    def __init__(self, box: Sandbox, robots: int, *, discovery_server: bool) -> None:
        self._box = box
        self._robots = [f"robot{number}" for number in range(1, robots + 1)]
        self._network = network = NamespaceNetwork(box, _SERVER, *self._robots)
        if discovery_server:
            network.use_discovery_servers(_SERVER)
        system = box.logs / "system.yaml"
        system.write_text(_SYSTEM, "utf-8")
        network.start(_SERVER, "allocator", system=system)
        room = {"capacity.cpu": 90 * robots}
        network.start(_SERVER, "launcher", system=system, tags="server", **room)
        room = {"capacity.cpu": 50}
        for first in range(0, robots, _AT_ONCE):
            for robot in self._robots[first : first + _AT_ONCE]:
                network.start(robot, "launcher", system=system, tags="robot", **room)
            for robot in self._robots[first : first + _AT_ONCE]:
                self._wait_offloaded(robot, 1)
        time.sleep(_SETTLE)

    def traffic(self) -> float:
        """Return the kB/s that the median robot sends and receives."""
        count = self._network.bytes_on_the_link
        before, began = [count(each) for each in self._robots], time.monotonic()
        time.sleep(_WINDOW)
        moved = [count(each) - old for each, old in zip(self._robots, before, strict=True)]
        return statistics.median(moved) / (time.monotonic() - began) / 1000

    def heals(self) -> list[float]:
        """Cut some robots off, and return the seconds from each one's heal to its task's return."""
        chosen = self._robots[:_AT_ONCE]
        for robot in chosen:
            self._network.cut_off(robot)
        time.sleep(LONG_OUTAGE)
        seconds = []
        for robot in chosen:
            starts = self._offloads(robot)
            self._network.reconnect(robot)
            began = time.monotonic()
            self._wait_offloaded(robot, starts + 1)
            seconds.append(time.monotonic() - began)
        return seconds

    def _offloads(self, robot: str) -> int:
        return self._box.log(_SERVER).count(f" {robot}/localiser: running")

    def _wait_offloaded(self, robot: str, times: int) -> None:
        what = f"{robot}'s task to run on the server"
        self._box.observer.wait_for(lambda: self._offloads(robot) >= times, what)


@contextmanager
def idle_fleet(robots: int, *, discovery_server: bool) -> Iterator[IdleFleet]:
    with sandbox() as box:
        yield IdleFleet(box, robots, discovery_server=discovery_server)
