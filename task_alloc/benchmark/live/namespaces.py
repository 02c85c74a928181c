"""Hosts in network namespaces of their own, joined by a bridge with no route out.

A namespace lasts as long as the process that holds it, so none is left behind.
"""

import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from task_alloc.clients.sandbox import Sandbox, node_command
from task_alloc.model.errors import TaskAllocError
from task_alloc.ros.distribution import FAST_DDS_3, profile_names

_SERVER_PROGRAM = "fast-discovery-server"
_CENTRAL_PORT, _LOCAL_PORT = 11811, 11812


def why_no_namespaces(*, discovery_server: bool = False) -> str:
    tools = ["unshare", "nsenter", "ip", *([_SERVER_PROGRAM] if discovery_server else [])]
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        return f"needs {', '.join(missing)}"
    trial = subprocess.run(["unshare", "--net", "ip", "link"], capture_output=True)
    error = trial.stderr.decode().strip()
    return f"no right to make a network: {error}" if trial.returncode else ""


class NamespaceNetwork:
    def __init__(self, box: Sandbox, *hosts: str) -> None:
        self.addresses = {host: f"10.77.0.{number}" for number, host in enumerate(hosts, 1)}
        self.env = {
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
            "ROS_LOCALHOST_ONLY": "",
            "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",  # shared memory would bypass the bridge
        }
        self._box = box
        self._holders: dict[str, int] = {}
        self._add_namespace("switch")
        self._ip("switch", "link add hub type bridge mcast_snooping 0", "link set hub up")
        for host, address in self.addresses.items():
            self._add_namespace(host)
            self._ip(
                "switch",
                f"link add {self._port(host)} type veth peer name eth0 netns {self._holders[host]}",
                f"link set {self._port(host)} master hub up",
            )
            self._ip(host, "link set lo up", f"address add {address}/24 dev eth0")
            self.plug_in(host)

    def spawn(
        self, host: str, name: str, command: Sequence[str], env: Mapping[str, str] | None = None
    ) -> None:
        self._box.start(name, [*self._enter(host), *command], {**self.env, **(env or {})})

    def start(self, host: str, program: str, **parameters: object) -> None:
        """Start the allocator, or the launcher that is named after the host."""
        if program == "launcher":
            self.spawn(host, host, node_command(program, {"processor": host, **parameters}))
        else:
            self.spawn(host, program, node_command(program, parameters))

    def use_discovery_servers(self, central: str) -> None:
        """Start one for the fleet and one on each host for that alone, as the manual advises."""
        servers = (self.addresses[central], _CENTRAL_PORT), ("127.0.0.1", _LOCAL_PORT)
        self.spawn(central, "discovery", _server_command(0, *servers[0]))
        for host in self.addresses:
            self.spawn(host, f"discovery-{host}", _server_command(1, *servers[1]))
        self.env["ROS_DISCOVERY_SERVER"] = ";".join(f"{ip}:{port}" for ip, port in servers)

    def cut_off(self, host: str) -> None:
        """Its interface stays up, as when a robot drives out of range."""
        self._ip("switch", f"link set {self._port(host)} nomaster")

    def reconnect(self, host: str) -> None:
        self._ip("switch", f"link set {self._port(host)} master hub")

    def plug_in(self, host: str) -> None:
        self._ip(host, "link set eth0 up", "route add 224.0.0.0/4 dev eth0")

    def bytes_on_the_link(self, host: str) -> int:
        """Return what the host has sent and received so far, with every header."""
        devices = Path(f"/proc/{self._holders[host]}/net/dev").read_text()
        counters = devices.partition("eth0:")[2].split()
        return int(counters[0]) + int(counters[8])

    def _port(self, host: str) -> str:
        return f"port{list(self.addresses).index(host)}"

    def _add_namespace(self, name: str) -> None:
        holder = self._box.start(f"namespace-{name}", ["unshare", "--net", "sleep", "infinity"])
        ours, its = Path("/proc/self/ns/net").readlink(), Path(f"/proc/{holder.pid}/ns/net")
        self._box.observer.wait_for(lambda: its.readlink() != ours, "a network namespace")
        self._holders[name] = holder.pid

    def _enter(self, host: str) -> list[str]:
        return ["nsenter", f"--net=/proc/{self._holders[host]}/ns/net"]

    def _ip(self, host: str, *commands: str) -> None:
        self._run(host, ["ip", "-batch", "-"], "\n".join(commands) + "\n")

    def _run(self, host: str, command: Sequence[str], script: str = "") -> str:
        done = subprocess.run(
            [*self._enter(host), *command], input=script, text=True, capture_output=True
        )
        if done.returncode:
            raise TaskAllocError(f"{command[0]} failed on {host}: {done.stderr.strip()}")
        return done.stdout


def _server_command(number: int, address: str, port: int) -> list[str]:
    """What `fastdds discovery` starts, without the parents that a signal would stop at."""
    mode = ["42"] if profile_names() == FAST_DDS_3 else []  # its code for a plain server
    return [_SERVER_PROGRAM, *mode, "-i", str(number), "-l", address, "-p", str(port)]
