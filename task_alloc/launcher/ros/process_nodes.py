"""Warn of what goes wrong for the further nodes that a task's process creates."""

from collections import Counter
from collections.abc import Callable

from rclpy.node import Node

from task_alloc.files.node_parameters import NodeParameters, matches
from task_alloc.ros.graph import publishers_of

# A node may be created at any time, and a look at a large graph is not free.
_FIRST_LOOK, _LONGEST_PAUSE = 0.5, 30.0


class ProcessNodeCheck:
    def __init__(
        self, node: Node, name: str, parameters: NodeParameters, warn: Callable[[str], object]
    ) -> None:
        self.warnings: list[str] = []
        self._node = node
        self._name = name
        self._left_out = parameters.left_out
        self._warn = warn
        self._look_at, self._pause = 0.0, _FIRST_LOOK

    def collect(self, now: float) -> None:
        if now < self._look_at:
            return
        self._look_at, self._pause = now + self._pause, min(1.5 * self._pause, _LONGEST_PAUSE)
        # Each node has one such publisher. Counting by process leaves out a copy that has died.
        publishers = publishers_of(self._node, "/parameter_events")
        nodes = Counter((each.participant, each.node) for each in publishers)
        ours = {process for process, name in nodes if name == self._name}
        found = [
            f"{name} lacks a parameter: {fault}"
            for process, name in nodes
            for key, fault in (self._left_out if process in ours else ())
            if matches(key, name)
        ]
        if any(nodes[process, self._name] > 1 for process in ours):
            found.append(
                f"several nodes of its process are called {self._name}; "
                "write `rename: false` to let them keep their own names"
            )
        for warning in found:
            if warning not in self.warnings:
                self.warnings.append(warning)
                self._warn(warning)
