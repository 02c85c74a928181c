"""`max_latency`, with real delay between network namespaces."""

import sys
from pathlib import Path

import pytest

from support.journal import PROGRAMS
from support.live_fleet import ALONE, OFFLOADED, ROBOTS
from support.network import Network


class DelayedNetwork(Network):
    """The first host reaches the others through a delay line."""

    def __init__(self, fleet, *hosts):
        if not Path("/dev/net/tun").exists():
            pytest.skip("needs /dev/net/tun")
        super().__init__(fleet, *hosts)
        self._delay = fleet.logs / "delay"
        self.delay(0)
        line = [sys.executable, "-S", str(PROGRAMS / "delay_line.py"), str(self._delay)]
        fleet.start("delay", [*self._enter("switch"), *line])
        fleet.wait_log("delay", "ready")
        self._ip(
            "switch",
            "link add side up type bridge mcast_snooping 0",
            "link set port0 master side",
            "link set near master side up",
            "link set far master hub up",
        )

    def delay(self, seconds):
        self._delay.write_text(str(seconds))


def test_a_task_comes_home_when_the_round_trip_to_its_host_is_too_long(fleet):
    network = DelayedNetwork(fleet, "server1", "robot1")
    fleet.describe(ROBOTS.replace("priority: 5", "priority: 5\n    max_latency: 0.4"))
    network.start("robot1", "allocator")
    network.start("server1", "launcher")
    network.start("robot1", "launcher")
    fleet.wait_running(OFFLOADED)
    network.delay(0.3)
    fleet.wait_running(ALONE)
    fleet.wait_log("robot1", "too far for max_latency: server1")
    assert not fleet.journal.duplicated()
