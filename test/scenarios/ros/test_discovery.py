"""Fleets that find each other without multicast, between network namespaces."""

import os
import sys

import pytest

from support.live_fleet import ALONE, OFFLOADED, ROBOTS
from support.network import Network

NODES = """
processors:
  server1: {tags: [server], capacity: 100}
  robot1: {tags: [robot], capacity: 100}
tasks:
  amcl:
    per: robot
    runs_on: [self, server]
    node: {executable: PROBE, arguments: [managed], lifecycle: true}
    variants:
      far: {qos: 100, needs: 50, runs_on: server}
      near: {qos: 50, needs: 50, runs_on: self}
  camera:
    per: robot
    runs_on: self
    node: {package: task_alloc, executable: demo_task, parameters: {rate: 5}}
    output: {topic: camera/output, rate: 5, timeout: 30}
    variants: {only: {qos: 1, needs: 1}}
"""
# As that many earlier ROS processes would, it takes the first participants' ports.
TAKE_PORTS = """
import os, signal, socket
first = 7410 + 250 * int(os.environ["ROS_DOMAIN_ID"])
taken = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(2 * 20)]
for port, each in enumerate(taken, first):
    each.bind(("", port))
print("taken", flush=True)
signal.signal(signal.SIGINT, signal.SIG_DFL)
signal.pause()
"""

needs_static_peers = pytest.mark.skipif(
    os.environ.get("ROS_DISTRO") == "humble", reason="Humble has no static peers"
)


@pytest.fixture
def network(fleet):
    network = Network(fleet, "server1", "robot1")
    network.block_multicast()
    return network


def start_with_a_static_peer(fleet, network):
    fleet.describe(ROBOTS)
    network.start("server1", "allocator")
    network.start("server1", "launcher")
    network.env["ROS_STATIC_PEERS"] = network.addresses["server1"]
    network.start("robot1", "launcher")


@needs_static_peers
def test_a_static_peer_finds_the_allocator_on_a_busy_server(fleet, network):
    network.spawn("server1", "others", [sys.executable, "-c", TAKE_PORTS])
    fleet.wait_log("others", "taken")
    start_with_a_static_peer(fleet, network)
    fleet.wait_running(OFFLOADED)


@needs_static_peers
def test_a_robot_with_only_a_static_peer_that_boots_before_its_network_joins(fleet, network):
    network.env["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    network.unplug("robot1")
    start_with_a_static_peer(fleet, network)
    fleet.wait_running(ALONE)
    network.plug_in("robot1")
    fleet.wait_running(OFFLOADED)


@needs_static_peers
def test_a_static_peer_with_no_address_is_named(fleet, network):
    fleet.describe(ROBOTS)
    network.unplug("robot1")
    network.env["ROS_STATIC_PEERS"] = "localhost;server1.invalid"
    network.start("robot1", "launcher")
    assert fleet.processes["robot1"].wait(60) == 2
    assert "ROS_STATIC_PEERS names 'server1.invalid'" in fleet.log("robot1")


def test_with_discovery_servers_output_is_measured_and_a_cut_off_robot_carries_on(fleet, network):
    network.use_discovery_servers("server1")
    fleet.describe(NODES)
    network.start("server1", "allocator")
    network.start("server1", "launcher")
    network.start("robot1", "launcher")
    # With a timeout, it runs only once its launcher has heard its output.
    fleet.wait_log("robot1", "robot1/camera: running")
    fleet.wait_log("server1", "robot1/amcl: running (far)")
    activations = fleet.log("robot1").count("robot1/amcl: running (near)")
    network.cut_off("robot1")
    fleet.wait_log("robot1", "robot1/amcl: running (near)", count=activations + 1)
    network.reconnect("robot1")
    fleet.wait_log("server1", "robot1/amcl: running (far)", count=2)
    assert "Discovery Server" not in fleet.log("robot1")


def test_a_launcher_warns_if_every_discovery_server_is_on_another_machine(fleet, network):
    fleet.describe(ROBOTS)
    network.env["ROS_DISCOVERY_SERVER"] = f"{network.addresses['server1']}:11811"
    network.start("robot1", "launcher")
    fleet.wait_log("robot1", "no Discovery Server on this machine")


def test_a_launcher_whose_address_is_replaced_gets_a_new_ros_process(fleet, network):
    fleet.describe(ROBOTS)
    network.start("robot1", "launcher")
    fleet.wait_log("robot1", "waiting for an allocation")
    before = fleet.ros_process("robot1")
    network.change_address("robot1", "10.77.0.99")
    fleet.wait_log("robot1", "this machine has a new network address")
    fleet.wait(lambda: fleet.ros_process("robot1") != before)
