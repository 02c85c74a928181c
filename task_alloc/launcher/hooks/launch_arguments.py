"""Warn of the parameters that a launch file would drop, because it declares no such argument."""

import re
from dataclasses import replace

from task_alloc.launcher.hooks.hook import Hook, Wait
from task_alloc.launcher.runs import Context

_LISTED = re.compile(r"^\s+'(.+)'\*?:\*?$", re.MULTILINE)
_LIST_WITHIN = 60.0


class LaunchArgumentsHook(Hook):
    """Asks `ros2 launch` for the file's arguments, while the task starts."""

    def __init__(self) -> None:
        self._process = ""
        self._has_asked = False

    def start(self, context: Context) -> Wait:
        run = context.run
        if run.prepared and (listing := run.prepared.argument_listing) and not self._has_asked:
            self._process, self._has_asked = f"{run.name}/arguments", True
            spec = replace(listing, kill_at=context.now + _LIST_WITHIN)
            context.ports.processes.start(self._process, spec)
        return None

    def observe(self, context: Context) -> None:
        status = self._process and context.ports.processes.status(self._process)
        if not status or status.alive:
            return
        variant, listed = context.run.variant, _LISTED.findall(status.output)
        undeclared = ", ".join(repr(name) for name in variant.parameters if name not in listed)
        if status.status == 0 and undeclared:
            file = getattr(variant.start, "file", "")
            context.run.warnings["arguments"] = f"{file} declares no argument {undeclared}"
        self.close(context)

    def close(self, context: Context) -> None:
        context.ports.processes.forget(self._process)
        self._process = ""
