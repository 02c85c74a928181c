"""A fleet's hosts in network namespaces, and the faults that the tests give them."""

import os
import shutil

import pytest

from task_alloc.benchmark.live.namespaces import NamespaceNetwork, why_no_namespaces


def skip_unless_possible():
    if reason := why_no_namespaces() or ("" if shutil.which("nft") else "needs nft"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


class Network(NamespaceNetwork):
    def __init__(self, fleet, *hosts):
        skip_unless_possible()
        super().__init__(fleet, *hosts)

    def start(self, host, program, **parameters):
        super().start(host, program, **{"system": self._box.system, **parameters})

    def block_multicast(self):
        for each in self.addresses:
            self._drop(each, "ip daddr 224.0.0.0/4")

    def heal(self):
        for each in self.addresses:
            self.reconnect(each)
            self._run(each, ["nft", "flush", "ruleset"])

    def lose_packets(self, percent):
        for each in self.addresses:
            self._drop(each, f"numgen random mod 100 < {percent}")

    def unplug(self, host):
        self._ip(host, "link set eth0 down")

    def change_address(self, host, address):
        self._ip(host, "address flush dev eth0", f"address add {address}/24 dev eth0")
        self.addresses[host] = address

    def add_address(self, host, address):
        self._ip(host, f"address add {address}/24 dev eth0")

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
