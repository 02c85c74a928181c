"""A user's Fast DDS profile and the fleet's settings, together."""

import os
from xml.etree import ElementTree

import psutil
import pytest

from task_alloc.clients.sandbox import node_command
from task_alloc.ros.dds_profile import fast_dds_profile
from task_alloc.ros.discovery import Discovery
from task_alloc.ros.distribution import FAST_DDS_2, FAST_DDS_3

MULTICAST = Discovery(multicast=True)
USERS = """<?xml version="1.0" encoding="UTF-8"?>
<dds xmlns="http://www.eprosima.com"><profiles>
  <participant profile_name="mine" is_default_profile="true"><rtps>RTPS</rtps></participant>
</profiles></dds>
"""
TALKER = """
processors: {robot1: {tags: [robot], capacity: 100}}
tasks:
  talker:
    per: robot
    node: {executable: PROBE}
    variants: {only: {qos: 1, needs: 1}}
"""


def merged(tmp_path, rtps, discovery=MULTICAST):
    (tmp_path / "mine.xml").write_text(USERS.replace("RTPS", rtps))
    text = fast_dds_profile(str(tmp_path / "mine.xml"), discovery, 0.5)
    (participant,) = ElementTree.fromstring(text).iter("participant")
    return participant.find("rtps")


def configured(inside):
    return f"<builtin><discovery_config>{inside}</discovery_config></builtin>"


@pytest.mark.parametrize("variable", [FAST_DDS_2.variable, FAST_DDS_3.variable])
def test_either_variable_gives_the_profile_to_the_launcher_and_its_tasks(fleet, variable):
    first_port = 7410 + 250 * int(os.environ["ROS_DOMAIN_ID"]) + 2 * 20
    profile = fleet.logs / "mine.xml"
    profile.write_text(USERS.replace("RTPS", "<participantID>20</participantID>"))
    fleet.describe(TALKER)
    parameters = {"system": fleet.system, "processor": "robot1", "lost_after": 0.3}
    launcher = fleet.start("robot1", node_command("launcher", parameters), {variable: str(profile)})
    fleet.wait_log("robot1", "event: started")
    tree = psutil.Process(launcher.pid).children(recursive=True)
    (task,) = (each for each in tree if "probe_node" in " ".join(each.cmdline()))
    for each in (fleet.ros_process("robot1"), task):
        ports = {c.laddr.port for c in psutil.net_connections("udp4") if c.pid == each.pid}
        assert ports & {first_port, first_port + 2}


def test_what_a_user_leaves_open_is_filled_in(tmp_path):
    rtps = merged(tmp_path, configured("<discoveryProtocol>CLIENT</discoveryProtocol>"))
    assert rtps.findtext(".//leaseAnnouncement/nanosec") == "500000000"
    assert rtps.findtext(".//discoveryProtocol") == "SUPER_CLIENT"
    assert rtps.find("defaultUnicastLocatorList/locator/udpv4") is not None
    assert rtps.findtext("useBuiltinTransports") == "false"
    assert rtps.findtext(".//property[name='fastdds.type_propagation']/value") == "disabled"


def test_no_transport_is_added_beside_the_one_that_ros_adds(tmp_path):
    assert (
        merged(tmp_path, "", Discovery(static_peers=("10.0.0.1",))).find("userTransports") is None
    )


def test_what_a_user_sets_stays(tmp_path):
    period = configured("<leaseAnnouncement><sec>7</sec></leaseAnnouncement>")
    lookup = "<property><name>fastdds.type_propagation</name><value>enabled</value></property>"
    policy = f"<propertiesPolicy><properties>{lookup}</properties></propertiesPolicy>"
    rtps = merged(tmp_path, f"{period}<builtinTransports>LARGE_DATA</builtinTransports>{policy}")
    assert [each.text for each in rtps.iter("value")] == ["enabled"]
    assert [each.text for each in rtps.find(".//leaseAnnouncement")] == ["7"]
    assert [each.tag for each in rtps] == ["builtin", "builtinTransports", "propertiesPolicy"]


@pytest.mark.parametrize("text", [None, "<profiles>"])
def test_a_file_that_cannot_be_read_is_named_and_the_fleets_settings_stay(tmp_path, capsys, text):
    path = tmp_path / "mine.xml"
    if text:
        path.write_text(text)
    assert fast_dds_profile(str(path), MULTICAST, 0.5) == fast_dds_profile("", MULTICAST, 0.5)
    assert f"{path} is ignored" in capsys.readouterr().err
