"""Warn of what goes wrong for the further nodes that a task's process creates."""

from task_alloc.files.node_parameters import matches
from task_alloc.launcher.hooks.hook import Hook
from task_alloc.launcher.runs import Context
from task_alloc.protocol.timing import NEVER

# A node may be created at any time, and a look at a large graph is not free.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0


class ProcessNodesHook(Hook):
    def __init__(self) -> None:
        self._look_at, self._pause = NEVER, _FIRST_PAUSE

    def observe(self, context: Context) -> None:
        run = context.run
        if context.now < self._look_at or not (run.prepared and run.prepared.parameters):
            return
        self._look_at = context.now + self._pause
        self._pause = min(1.5 * self._pause, _LONGEST_PAUSE)
        nodes, own = context.endpoints.nodes(), run.node
        ours = {process for process, name in nodes if name == own}
        found = [
            f"{name} lacks a parameter: {fault}"
            for process, name in nodes
            for key, fault in (run.prepared.parameters.left_out if process in ours else ())
            if matches(key, name)
        ]
        if any(nodes[process, own] > 1 for process in ours):
            found.append(
                f"several nodes of its process are called {own}; "
                "write `rename: false` to let them keep their own names"
            )
        for warning in found:
            if warning not in run.warnings:
                run.warnings[warning] = warning
                context.log("WARN", warning)
