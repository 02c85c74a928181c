"""How the environment tells DDS to find other machines."""

import os
import re
import socket
from contextlib import suppress
from typing import NamedTuple

import psutil

from task_alloc.model.errors import InputError
from task_alloc.ros.distribution import has_discovery_range


class Discovery(NamedTuple):
    multicast: bool = False
    static_peers: tuple[str, ...] = ()
    servers: tuple[str, ...] = ()  # Fast DDS's Discovery Servers

    @property
    def reaches_other_machines(self) -> bool:
        return bool(self.multicast or self.static_peers or self.servers)

    @property
    def is_multicast_alone(self) -> bool:
        return self.multicast and not (self.static_peers or self.servers)

    @property
    def needs_a_remote_server(self) -> bool:
        """Whether, in an outage, this machine's own nodes could not find each other."""
        own = {"localhost", "[::1]", "127.0.0.1", socket.gethostname(), *own_addresses()}
        hosts = (re.sub(r"^(UDP|TCP)v[46]:\[(.*)\]", r"\2", each) for each in self.servers)
        return bool(self.servers) and not any(re.sub(r":\d+$", "", h) in own for h in hosts)

    def check_static_peers(self) -> None:
        """The middleware would fail on such a name without saying so plainly."""
        for peer in self.static_peers:
            try:
                socket.getaddrinfo(peer.rpartition(":")[0] if peer.count(":") == 1 else peer, None)
            except (OSError, UnicodeError) as error:
                raise InputError(
                    f"ROS_STATIC_PEERS names {peer!r}, which has no address ({error}): "
                    "give its address, or put it in /etc/hosts"
                ) from error


def configured_discovery() -> Discovery:
    if os.environ.get("ROS_LOCALHOST_ONLY") == "1" and not has_discovery_range():
        return Discovery()
    servers = _entries("ROS_DISCOVERY_SERVER")
    if not has_discovery_range():
        return Discovery(multicast=True, servers=servers)
    extent = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") or "SUBNET"
    if extent == "OFF":
        return Discovery()
    if os.environ.get("ROS_LOCALHOST_ONLY") == "1":
        return Discovery(servers=servers)
    peers = () if extent == "SYSTEM_DEFAULT" else _entries("ROS_STATIC_PEERS")
    return Discovery(extent in ("SUBNET", "SYSTEM_DEFAULT"), peers, servers)


def _entries(variable: str) -> tuple[str, ...]:
    return tuple(filter(None, os.environ.get(variable, "").split(";")))


def own_addresses() -> set[str]:
    """Return the IPv4 addresses of the interfaces that are up, without loopback's."""
    found: set[str] = set()
    with suppress(OSError):  # an interface went away meanwhile
        states = psutil.net_if_stats()
        for name, addresses in psutil.net_if_addrs().items():
            if name in states and states[name].isup:
                found.update(each.address for each in addresses if each.family == socket.AF_INET)
    return {each for each in found if not each.startswith("127.")}
