"""A launcher's measurements and diagnostics."""

from dataclasses import replace
from functools import partial

from rclpy.node import Node

from task_alloc.launcher.metering import Meters, metered
from task_alloc.launcher.ports import Jobs
from task_alloc.launcher.ros.start_up import LauncherState
from task_alloc.processes import shared_memory
from task_alloc.processes.keeper import boot_clock
from task_alloc.protocol.health import Figures
from task_alloc.protocol.messages import Load, TaskState
from task_alloc.protocol.timing import LOAD_PERIOD, NEVER
from task_alloc.ros import diagnostics

# Hundreds of tasks make a large message. Publishing it takes at most this share of the time.
_PUBLISHING_SHARE = 0.1


class Monitoring:
    def __init__(self, node: Node, state: LauncherState, shared_memory_marker: str) -> None:
        self.has_lost_shared_memory = False
        self._state = state
        self._meters = Meters(shared_memory_marker)
        self._figures: Figures = {}
        self._diagnostics = diagnostics.Diagnostics(node, state.agent.processor.name)
        self._measure_at = self._publish_at = self._rested_at = NEVER

    def measure(self, jobs: Jobs, now: float) -> Load | None:
        agent, adapt = self._state.agent, self._state.settings.adapt
        if now < self._measure_at or agent.is_namesake:
            return None
        if not (reading := jobs.result(Meters, partial(self._meters.read, agent.keepers()))):
            return None
        self._measure_at = reading.taken_at + LOAD_PERIOD
        if reading.deafened is not None:
            self.has_lost_shared_memory = True
            reason = "as its shared memory has gone"
            agent.restart(reading.deafened, reason, now, warning=shared_memory.EMPTIED)
        processor, runs = agent.processor, agent.sample_runs(now)
        load, self._figures, machine = metered(
            processor.name, float(processor.speed), runs, reading
        )
        if machine or not adapt:
            agent.observe_load(machine if adapt else None)
        warnings = (TaskState(task, "", "", text) for task, text in agent.warnings(now).items())
        return replace(load, warnings=tuple(warnings))

    def diagnose(self, now: float) -> None:
        agent, state_file = self._state.agent, self._state.state_file
        if agent.changed_at == now:
            self._publish_at = self._rested_at
        elif now < self._publish_at:
            return
        healths = agent.health(self._figures, now) + (state_file.health() if state_file else [])
        self._diagnostics.log_changes(healths)
        if now >= self._publish_at:
            began = boot_clock()
            self._diagnostics.publish(healths)
            self._rested_at = began + (boot_clock() - began) / _PUBLISHING_SHARE
            self._publish_at = now + diagnostics.PERIOD
