"""What many nodes cost a launcher in time, memory and silence, with `ros2 launch` beside it."""

import json
import shutil
import signal
import time
from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path

import psutil

from task_alloc.benchmark.live.experiments import Row
from task_alloc.benchmark.live.journal import Journal
from task_alloc.benchmark.live.launcher_processes import is_alive, keepers, own_processes, pss
from task_alloc.benchmark.live.light_nodes import LightNodes
from task_alloc.benchmark.live.ros.launchers import Launchers
from task_alloc.benchmark.live.verdicts import (
    Arrival,
    Starts,
    arrival_rows,
    memory_row,
    start_row,
)
from task_alloc.benchmark.live.waiting import happens
from task_alloc.clients.crowd import sandbox
from task_alloc.clients.sandbox import Sandbox
from task_alloc.protocol.timing import DEFAULT_LOST_AFTER

# Time for a launcher to measure its tasks, and for a lease to run out.
_SETTLE = DEFAULT_LOST_AFTER + 2


def on_one_robot(nodes: int = 60) -> Iterator[Row]:
    launch = _under_launch(nodes)
    with sandbox() as box:
        observer, light = box.observer, LightNodes(box.logs / "nodes", nodes)
        system = _start_allocator(box, light.tasks(per="robot", runs_on="self"))
        idle = box.launcher("empty", system=system, tags="spare")
        observer.wait_for(lambda: "empty" in observer.loads, "an empty launcher")
        observer.wait_for(observer.has_heard_all, "the allocator")
        empty = pss(own_processes(idle.pid))
        box.stop("empty")
        observer.spin_for(1)  # the allocator has dealt with that
        began = time.time()
        launcher = box.launcher("robot1", system=system, tags="robot", **{"capacity.cpu": nodes})
        after = _wait_for_starts(box, light, nodes, began)
        own = pss(own_processes(launcher.pid))
        ours = Starts(after=after, memory=own + pss(keepers(launcher.pid)))
    yield start_row(nodes, ours, launch)
    yield memory_row(nodes, ours, launch, own=own, empty=empty)


def on_a_server(robots: int = 4, nodes_each: int = 50) -> Iterator[Row]:
    """Robots join at once, with nodes that only the server can run and that ignore signals."""
    nodes = robots * nodes_each
    with sandbox() as box:
        observer, launchers, journal = box.observer, Launchers(box), Journal(box.logs)
        light = LightNodes(box.logs / "nodes", nodes_each, stubborn=True)
        leased = {
            "per": "resident",
            "runs_on": ["server"],
            "node": journal.node(),
            "variants": {"only": {"qos": 1, "needs": 1}},
        }
        tasks = {"leased": leased, **light.tasks(per="robot", runs_on="server")}
        system = _start_allocator(box, tasks)
        server = box.launcher(
            "server1", system=system, tags="server", **{"capacity.cpu": nodes + 1}
        )
        box.launcher("robot0", system=system, tags="resident")
        observer.wait_for(lambda: journal.working() and observer.runs_everywhere(), "a first task")
        before, began = journal.events(), time.time()
        for number in range(1, robots + 1):
            box.launcher(f"robot{number}", system=system, tags="robot")
        started = len(_wait_for_starts(box, light, nodes, began))
        silence = launchers.longest_silence("server1", began)
        undisturbed = journal.events() == before and bool(journal.working())
        pids = [each.pid for each in light.starts() if is_alive(each.pid)]
        began = time.monotonic()
        server.send_signal(signal.SIGINT)
        stopped = happens(observer, lambda: not any(map(is_alive, pids)))
        arrival = Arrival(
            started=started,
            longest_silence=silence,
            undisturbed=undisturbed,
            running=len(pids),
            stopped_after=time.monotonic() - began if stopped else None,
        )
    yield from arrival_rows(nodes, arrival)


def _under_launch(nodes: int) -> Starts | None:
    if not (shutil.which("ros2") and find_spec("ros2launch") and find_spec("launch_ros")):
        return None
    with sandbox() as box:
        light = LightNodes(box.logs / "nodes", nodes)
        command = ["ros2", "launch", "--noninteractive", str(light.launch_file())]
        began = time.time()
        launch = box.start("launch", command)
        after = _wait_for_starts(box, light, nodes, began)
        return Starts(after=after, memory=pss([psutil.Process(launch.pid)]))


def _start_allocator(box: Sandbox, tasks: Mapping[str, object]) -> Path:
    system = box.logs / "system.yaml"
    system.write_text(json.dumps({"tasks": tasks}), "utf-8")
    box.allocator(system=system)
    return system


def _wait_for_starts(box: Sandbox, light: LightNodes, nodes: int, began: float) -> list[float]:
    happens(box.observer, lambda: len(light.starts()) >= nodes)
    box.observer.spin_for(_SETTLE)
    return [each.time - began for each in light.good_starts()]
