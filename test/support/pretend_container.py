"""A component container on the fake clock, with the habits of the real ones."""

import itertools
from dataclasses import replace

from task_alloc.launcher.hooks import lifecycle
from task_alloc.launcher.ports import Service
from task_alloc.processes.process_spec import ProcessStatus

NEVER = float("inf")


class PretendContainer:
    """It serves one request at a time. `world.quirks` gives its components further attributes."""

    def __init__(self, machine, spec, new_task):
        self.world, self.machine, self.spec = machine.world, machine, spec
        self.started_at, self.exits_at = self.world.now, NEVER
        self.lease_ends_at = spec.kill_at - machine.clock_offset
        self.components = {}
        self._new_task, self._ids, self._busy_until = new_task, itertools.count(1), 0

    @property
    def alive(self):
        return self.world.now < min(self.exits_at, self.lease_ends_at)

    def crash(self):
        self.exits_at = min(self.exits_at, self.world.now)

    def stop(self, deadline):
        self.exits_at = min(self.exits_at, deadline, max(self.world.now + 0.1, self._busy_until))

    def status(self):
        ended = "" if self.alive else "died of signal 11"
        return ProcessStatus(self.alive, keeper_pid=id(self), pid=id(self), ended=ended)

    def serve(self, service, request, answer):
        if not self.alive or self._busy_until == NEVER:
            return
        if self.world.now < self._busy_until:
            self.world.after(
                self._busy_until - self.world.now, self.serve, service, request, answer
            )
        elif service is Service.LIST_NODES:
            answer({number: f"/{each.task}" for number, each in self.components.items()})
        elif service is Service.LOAD_NODE:
            self._load(*request, answer)
        else:
            self._unload(request, answer)

    def _load(self, component, parameters, answer):
        task = f"{component.namespace}/{component.name}".lstrip("/")
        quirks = self.world.quirks.get(task, {})
        if quirks.pop("loses_load_request", False):
            return
        if "throws" in quirks:
            answer(quirks["throws"])
            return
        spec = replace(self.spec, arguments=(task, parameters["variant"]), env=parameters)
        number, takes = next(self._ids), quirks.get("load_takes", 0.05)
        made = self.components[number] = self._new_task(
            component.package, replace(spec, kill_at=NEVER)
        )
        made.container, self._busy_until = self, self.world.now + takes
        if not quirks.get("loses_load_reply"):
            self.world.after(takes, answer, number)

    def _unload(self, number, answer):
        each = self.components.get(number)
        if each and self.world.quirks.get(each.task, {}).get("hangs_in_unload"):
            self._busy_until = NEVER
        elif each and each.is_managed and each.lifecycle == lifecycle.ACTIVE:
            self.crash()
        else:
            if self.components.pop(number, None):
                each.exits_at = self.world.now
            answer(True)
