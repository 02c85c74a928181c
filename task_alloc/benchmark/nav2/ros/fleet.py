"""The shipped Nav2 example with one simulated robot and a server, and ways to disturb it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import psutil

from task_alloc.benchmark.live.ros.launchers import Launchers
from task_alloc.benchmark.nav2.geometry import CORNERS
from task_alloc.benchmark.nav2.ros.robot import Robot
from task_alloc.benchmark.nav2.simulation import example_file, simulator_command
from task_alloc.clients.sandbox import Sandbox
from task_alloc.files.system_file import load_system
from task_alloc.model.amounts import SCALE
from task_alloc.model.names import instance_name
from task_alloc.model.system import CPU, Variant
from task_alloc.protocol.messages import RUNNING

ROBOT, SERVER = "robot1", "server1"


class Nav2Fleet:
    def __init__(self, box: Sandbox) -> None:
        self.observer = box.observer
        self.launchers = Launchers(box)
        self.robot = Robot(box.observer.node, ROBOT, CORNERS[0])
        box.callback(self.robot.close)
        self._box = box
        self._system = load_system(example_file())
        self._offers: dict[str, float] = {}

    def need(self, task: str, variant: str) -> float:
        return self._system.variant_of(instance_name(ROBOT, task), variant).needs[CPU] / SCALE

    def most_need(self, **variants: str | None) -> float:
        """Of all tasks at their best, but for those given a variant, or None to leave one out."""
        return self._total_need(max, variants)

    def least_need(self, **variants: str | None) -> float:
        return self._total_need(min, variants)

    def shipped_cpu(self, name: str) -> float:
        return next(p.capacity[CPU] for p in self._system.processors if p.name == name) / SCALE

    def start_robot(self, cpu: float) -> None:
        self._box.start("simulator", simulator_command(ROBOT, CORNERS[0]))
        self._start_launcher(ROBOT, cpu)

    def start_server(self, cpu: float) -> None:
        self._box.allocator(system=example_file())
        self._start_launcher(SERVER, cpu)

    def kill_server(self) -> None:
        """As in a power cut, its allocator, launcher and tasks all end at once without a word."""
        programs = [psutil.Process(self._box.processes[name].pid) for name in (SERVER, "allocator")]
        for process in [*programs, *(c for p in programs for c in p.children(recursive=True))]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        for name in (SERVER, "allocator"):
            self._box.processes[name].wait()
        self.observer.reports.pop(SERVER, None)

    def offer(self, *, robot: float, server: float) -> None:
        """Set the cpu capacities. What grows goes first, so that every task always has a place."""
        wanted = {ROBOT: robot, SERVER: server}
        for name in sorted(wanted, key=lambda name: self._offers[name] - wanted[name]):
            if wanted[name] != self._offers[name]:
                self._set(name, self._offer(name, wanted[name]))

    def place_of(self, task: str) -> tuple[str, str] | None:
        """Return the processor and the variant of the copy that is running."""
        places = (
            (processor, each.variant)
            for processor, report in self.observer.reports.items()
            for each in report.tasks
            if each.task == instance_name(ROBOT, task) and each.state == RUNNING
        )
        return next(places, None)

    def settle(self, **places: tuple[str, str]) -> None:
        """Wait until every task runs, and these in their places."""

        def settled() -> bool:
            placed = all(self.place_of(task) == place for task, place in places.items())
            return placed and self.observer.runs_everywhere() and self.robot.takes_goals

        wanted = (f"{task} {variant} on {host}" for task, (host, variant) in places.items())
        self.observer.wait_for(settled, f"Nav2 to run, with {' and '.join(wanted)}")

    def _total_need(self, pick: Callable[..., Variant], given: Mapping[str, str | None]) -> float:
        picked = {t.name: pick(t.variants, key=lambda v: v.qos).name for t in self._system.tasks}
        return sum(self.need(task, name) for task, name in {**picked, **given}.items() if name)

    def _start_launcher(self, name: str, cpu: float) -> None:
        self._box.launcher(name, system=example_file(), **self._offer(name, cpu))

    def _offer(self, name: str, cpu: float) -> dict[str, Any]:
        self._offers[name] = cpu
        return {"capacity.cpu": float(cpu)} if cpu else {"drain": True}

    def _set(self, name: str, values: dict[str, Any]) -> None:
        self.launchers.set(name, {"drain": False, **values})
        self.observer.wait_for(lambda: self._has_announced(name), f"{name} to announce {values}")

    def _has_announced(self, name: str) -> bool:
        said = self.observer.announcements.get(name)
        return bool(said and self._offers[name] == (0 if said.drain else dict(said.capacity)[CPU]))
