"""Partitions and packet loss for real, between network namespaces."""

import pytest

from support.live_fleet import ALONE, DISPATCHER, OFFLOADED, ROBOTS
from support.network import Network


@pytest.fixture
def network(fleet):
    return Network(fleet, "server1", "robot1", "robot2")


def start_offloaded(fleet, network, amcl_options=""):
    fleet.describe(ROBOTS.replace("OPTIONS", amcl_options, 2))
    network.start("server1", "allocator")
    network.start("server1", "launcher")
    network.start("robot1", "launcher")
    fleet.wait_running(OFFLOADED)


def test_a_robot_that_is_cut_off_takes_its_tasks_back_after_the_host_has_stopped_them(
    fleet, network
):
    start_offloaded(fleet, network, amcl_options="stubborn: true")
    network.cut_off("robot1")
    fleet.wait_running(ALONE)
    network.heal()
    fleet.wait_running(OFFLOADED)
    assert not fleet.journal.duplicated()


@pytest.mark.parametrize("interface", ["up", "down"])
def test_a_robot_that_boots_with_no_network_drives_and_joins_later(fleet, network, interface):
    (network.cut_off if interface == "up" else network.unplug)("robot1")
    fleet.describe(ROBOTS)
    network.start("server1", "allocator")
    network.start("server1", "launcher")
    network.start("robot1", "launcher")
    fleet.wait_running(ALONE)
    if interface == "down":
        network.plug_in("robot1")
    network.heal()
    fleet.wait_running(OFFLOADED)


def test_the_duplicate_of_a_fleet_wide_task_ends_when_the_network_heals(fleet, network):
    fleet.describe(ROBOTS + DISPATCHER)
    network.start("server1", "allocator")
    network.start("robot1", "launcher")
    fleet.wait_running([*ALONE, ("dispatcher", "only", "robot1")])
    network.cut_off("robot1")
    network.start("server1", "launcher")
    fleet.wait(lambda: [task for task, _, _ in fleet.journal.running()].count("dispatcher") == 2)
    network.heal()
    fleet.wait_running([*OFFLOADED, ("dispatcher", "only", "server1")])
    assert fleet.journal.duplicated() == {"dispatcher"}


def test_packet_loss_restarts_nothing_and_a_robot_can_still_join(fleet, network):
    start_offloaded(fleet, network)
    before = fleet.journal.starts()
    network.lose_packets(30)
    fleet.wait(lambda: network.dropped("robot1") >= 60)  # several times lost_after
    assert fleet.journal.starts() == before
    network.start("robot2", "launcher")
    fleet.wait_log("robot2", "following revision")
    fleet.wait(lambda: ("robot2/amcl", "high", "server1") in fleet.journal.running())
    assert fleet.journal.starts_of("robot1") == before


def test_a_link_that_keeps_failing_stops_causing_restarts(fleet, network):
    start_offloaded(fleet, network)
    network.cut_off("robot1")
    fleet.wait_running(ALONE)
    network.heal()
    fleet.wait_running(OFFLOADED)
    network.cut_off("robot1")
    fleet.wait_running(ALONE)
    before, followed = fleet.journal.starts(), fleet.log("robot1").count("following revision")
    network.heal()
    fleet.wait_log("allocator", "flapping, so kept apart: robot1")
    fleet.wait_log("robot1", "following revision", count=followed + 1)
    outages = fleet.log("robot1").count("no allocator in reach")
    network.cut_off("robot1")
    fleet.wait_log("robot1", "no allocator in reach", count=outages + 1)
    assert fleet.journal.starts() == before
