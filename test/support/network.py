"""Hosts in network namespaces of their own, joined by a bridge with no route out.

A namespace lasts as long as the process that holds it, so none is left behind.
"""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from support.journal import wait_until
from task_alloc.clients.sandbox import node_command

# Shared memory would carry messages past the firewall.
ENV = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}


def skip_unless_possible():
    missing = [tool for tool in ("unshare", "nsenter", "ip", "nft") if not shutil.which(tool)]
    if missing:
        reason = f"needs {', '.join(missing)}"
    else:
        trial = subprocess.run(["unshare", "--net", "nft", "list", "tables"], capture_output=True)
        reason = trial.returncode and f"no right to make a network: {trial.stderr.decode().strip()}"
    if reason and os.environ.get("CI"):
        pytest.fail(reason)
    if reason:
        pytest.skip(reason)


class Network:
    def __init__(self, fleet, *hosts):
        skip_unless_possible()
        self._fleet = fleet
        self._holders = {}
        self._addresses = {host: f"10.77.0.{number}" for number, host in enumerate(hosts, 1)}
        self._add_namespace("switch")
        self._ip("switch", "link add hub type bridge mcast_snooping 0", "link set hub up")
        for number, (host, address) in enumerate(self._addresses.items()):
            self._add_namespace(host)
            self._ip(
                "switch",
                f"link add port{number} type veth peer name eth0 netns {self._holders[host]}",
                f"link set port{number} master hub up",
            )
            self._ip(
                host,
                "link set lo up",
                f"address add {address}/24 dev eth0",
                "link set eth0 up",
                "route add 224.0.0.0/4 dev eth0",
            )

    def start(self, host, program, **parameters):
        name = host if program == "launcher" else program
        parameters = {"system": self._fleet.system, **parameters}
        if program == "launcher":
            parameters["processor"] = host
        self._fleet.start(name, [*self._enter(host), *node_command(program, parameters)], ENV)

    def cut_off(self, host):
        for each in self._addresses:
            self._drop(each, "" if each == host else f"ip saddr {self._addresses[host]}")

    def lose_packets(self, percent):
        for each in self._addresses:
            self._drop(each, f"numgen random mod 100 < {percent}")

    def unplug(self, host):
        self._ip(host, "link set eth0 down")

    def plug_in(self, host):
        self._ip(host, "link set eth0 up", "route add 224.0.0.0/4 dev eth0")

    def heal(self):
        for each in self._addresses:
            self._run(each, ["nft", "flush", "ruleset"])

    def dropped(self, host):
        rules = self._run(host, ["nft", "list", "ruleset"])
        return int(rules.split("counter packets ")[1].split()[0])

    def _drop(self, host, condition):
        # Before reassembly, so that each fragment of a large message can be lost.
        chain = "type filter hook prerouting priority -450;"
        rule = f"iifname eth0 {condition} counter drop"
        self._run(
            host, ["nft", "-f", "-"], f"table ip faults {{\nchain in {{\n{chain}\n{rule}\n}}\n}}\n"
        )

    def _add_namespace(self, name):
        holder = self._fleet.start(f"namespace-{name}", ["unshare", "--net", "sleep", "infinity"])
        ours = Path("/proc/self/ns/net").readlink()
        wait_until(lambda: Path(f"/proc/{holder.pid}/ns/net").readlink() != ours)
        self._holders[name] = holder.pid

    def _enter(self, host):
        return ["nsenter", f"--net=/proc/{self._holders[host]}/ns/net"]

    def _ip(self, host, *commands):
        self._run(host, ["ip", "-batch", "-"], "\n".join(commands) + "\n")

    def _run(self, host, command, script=""):
        done = subprocess.run(
            [*self._enter(host), *command], input=script, text=True, capture_output=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout
