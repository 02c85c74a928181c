"""The DDS settings without which the fleet misses its deadlines. A user's own come first."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from task_alloc.processes.scratch import scratch_folder
from task_alloc.ros.discovery import Discovery, configured_discovery
from task_alloc.ros.distribution import FAST_DDS_2, FAST_DDS_3, profile_names

# Seconds between a participant's announcements. After a long outage DDS has forgotten its peers,
# and one announcement from either side brings a pair together again. Without multicast, a new
# ROS process also learns of a peer only by that peer's next announcement.
_PERIOD = 0.5
# By multicast every launcher hears every other, so they leave the haste to the allocator. Two
# launchers still meet within the time that a heal may take.
_LONG_PERIOD = 2.3
# How many participants are looked for on a static peer. ROS 2 has this for LOCALHOST, but leaves
# SUBNET with Fast DDS's 4.
_PARTICIPANTS_PER_PEER = 32
_TRANSPORT = "task_alloc_udp"
# Every peer greets a newcomer at once, and a greeting that is dropped is repeated a second later.
_RECEIVE_BUFFER = 4 * 2**20
# Fast DDS 3 would fetch a description of each type before it takes note of a peer's topic.
_TYPE_LOOKUP = "fastdds.type_propagation"
# Cyclone DDS ends its further threads by packets to its own address, and waits for ever if that
# address has gone.
_CYCLONE = (
    "<Discovery><SPDPInterval>{:.0f}ms</SPDPInterval></Discovery>,"
    "<Internal><MultipleReceiveThreads>false</MultipleReceiveThreads></Internal>"
)
_REMOTE_SERVER_WARNING = (
    "ROS_DISCOVERY_SERVER names no Discovery Server on this machine, so in an outage its own nodes "
    "will not find each other: see docs/networks.md"
)


@contextmanager
def fleet_dds_profile(*, launcher: bool = False) -> Iterator[None]:
    """Create a process's first node in here. Tasks get none of these settings."""
    discovery = configured_discovery()
    discovery.check_static_peers()
    if launcher and discovery.needs_a_remote_server:
        print(_REMOTE_SERVER_WARNING, file=sys.stderr)
    period = _LONG_PERIOD if launcher and discovery.is_multicast_alone else _PERIOD
    names = profile_names()
    # Each version of Fast DDS ignores the other's variable. This stays, for the tasks.
    if named := _variable(names.variable, FAST_DDS_2.variable, FAST_DDS_3.variable):
        os.environ[names.variable] = named
    skipped = os.environ.get("SKIP_DEFAULT_XML_FILE", "").startswith("1")
    nearby = names.file if Path(names.file).exists() and not skipped else ""
    variables = {
        # Other clients of a Discovery Server hear only of the topics that they already use.
        "ROS_SUPER_CLIENT": "TRUE",
        "CYCLONEDDS_URI": f"{_CYCLONE.format(period * 1000)},{_variable('CYCLONEDDS_URI')}",
    }
    if nearby and not named:
        variables["SKIP_DEFAULT_XML_FILE"] = "1"
    with NamedTemporaryFile(suffix=".xml", dir=scratch_folder()) as file:
        file.write(fast_dds_profile(named or nearby, discovery, period))
        file.flush()
        # Kilted would read the user's file again by its old variable.
        with environment({**variables, FAST_DDS_2.variable: "", names.variable: file.name}):
            yield


def fast_dds_profile(users_file: str, discovery: Discovery, period: float) -> bytes:
    """Return the user's profiles, if there are any, with the settings that they leave open."""
    users = _read_profiles(users_file) if users_file else None
    root = Element("profiles") if users is None else users
    profiles = root if root.tag == "profiles" else _child(root, "profiles")
    defaults = profiles.findall("participant[@is_default_profile='true']")
    if not defaults:
        attributes = {"profile_name": "task_alloc", "is_default_profile": "true"}
        defaults = [ElementTree.SubElement(profiles, "participant", attributes)]
    rtps = _child(defaults[-1], "rtps")
    config = _child(rtps, "builtin", "discovery_config")
    if config.find("leaseAnnouncement") is None:
        # Fast DDS refuses a lease that is shorter than the period.
        period = period if config.find("leaseDuration") is None else _PERIOD
        _child(config, "leaseAnnouncement", "sec").text = str(int(period))
        _child(config, "leaseAnnouncement", "nanosec").text = str(round(period % 1 * 1e9))
    if config.findtext("discoveryProtocol", "").strip() == "CLIENT":
        _child(config, "discoveryProtocol").text = "SUPER_CLIENT"
    properties = _child(rtps, "propertiesPolicy", "properties")
    if properties.find(f"property[name='{_TYPE_LOOKUP}']") is None:
        added = ElementTree.SubElement(properties, "property")
        _child(added, "name").text, _child(added, "value").text = _TYPE_LOOKUP, "disabled"
    chosen = _variable("ROS2_EASY_MODE", "FASTDDS_BUILTIN_TRANSPORTS") not in ("", "UDPv4")
    if not chosen and not any("Transports" in each.tag or "Locator" in each.tag for each in rtps):
        _use_udp(profiles, rtps, discovery)
    return bytes(ElementTree.tostring(root, encoding="utf-8"))


def _use_udp(profiles: Element, rtps: Element, discovery: Discovery) -> None:
    # Over shared memory, a process that takes the place of a killed one goes unheard for seconds
    # (eProsima/Fast-DDS#5053). The LOCALHOST range adds it regardless, so no locator offers it.
    _child(rtps, "defaultUnicastLocatorList", "locator", "udpv4")
    if not discovery.multicast:
        return  # ROS 2 then adds a transport of its own, and with two each packet is sent twice
    descriptors = Element("transport_descriptors")
    profiles.insert(0, descriptors)  # before the participant that names it
    udp = _child(descriptors, "transport_descriptor")
    _child(udp, "transport_id").text, _child(udp, "type").text = _TRANSPORT, "UDPv4"
    _child(udp, "receiveBufferSize").text = str(_RECEIVE_BUFFER)
    _child(udp, "maxInitialPeersRange").text = str(_PARTICIPANTS_PER_PEER)
    _child(rtps, "userTransports", "transport_id").text = _TRANSPORT
    _child(rtps, "useBuiltinTransports").text = "false"


def _read_profiles(path: str) -> Element | None:
    try:
        root = ElementTree.parse(path).getroot()
    except (OSError, ElementTree.ParseError) as error:
        # As Fast DDS itself does, carry on without it.
        print(f"the Fast DDS profiles file {path} is ignored: {error}", file=sys.stderr)
        return None
    for each in root.iter():
        each.tag = each.tag.rpartition("}")[2]  # Fast DDS knows no namespace prefixes
    return root


def _child(parent: Element, *tags: str) -> Element:
    for tag in tags:
        found = parent.find(tag)
        parent = ElementTree.SubElement(parent, tag) if found is None else found
    return parent


def _variable(*names: str) -> str:
    return next(filter(None, map(os.environ.get, names)), "")


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set the variables for the block, and then put the whole environment back."""
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
