"""How fast, how cheap and how steady the live nodes are."""

import signal
import statistics
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import psutil

from task_alloc.benchmark import fleets
from task_alloc.benchmark.live import launcher_faults, many_nodes
from task_alloc.benchmark.live.experiments import Row, rows_of
from task_alloc.benchmark.live.idle_traffic import LONG_OUTAGE, idle_fleet
from task_alloc.benchmark.live.launcher_processes import keepers, own_processes, pss
from task_alloc.benchmark.live.namespaces import why_no_namespaces
from task_alloc.benchmark.live.verdicts import idle_row
from task_alloc.benchmark.tables import Table, judged
from task_alloc.clients.crowd import Crowd, sandbox, write_system
from task_alloc.clients.sandbox import Sandbox
from task_alloc.model.system import System
from task_alloc.processes.usage import MEGABYTE
from task_alloc.protocol.messages import RUNNING
from task_alloc.protocol.timing import DEFAULT_LOST_AFTER

_JOINS = 20
_IDLE_SECONDS = 20.0
_CYCLES, _WARM_UP_CYCLES = 200, 20
_FEW, _MANY, _EXTRAPOLATED = 5, 25, 100  # robots
_SLEEP = ["sleep", "infinity"]


def measure(only: Sequence[str] = ()) -> list[Table]:
    experiments = {
        "joins": _latencies,
        "idle": _small_fleet,
        "crashes": launcher_faults.crashes,
        "hangs": launcher_faults.hangs,
        "starts": many_nodes.on_one_robot,
        "arrival": many_nodes.on_a_server,
        "thousand": _thousand,
        "cycles": _cycles,
        "traffic": _on_the_air,
    }
    header = ("what", "measured", "target", "verdict")
    return [Table("The live fleet", header, rows_of(experiments, only), [])]


def _wait_for_fleet(box: Sandbox, size: int) -> None:
    observer = box.observer

    def whole() -> bool:
        return observer.runs_everywhere() and len(observer.status.present) == size

    observer.wait_for(whole, f"a fleet of {size}")
    # The status shows a processor before the allocation does.
    revision = None
    while revision != observer.allocation.revision:
        revision = observer.allocation.revision
        observer.spin_for(3)
    observer.wait_for(whole, f"a fleet of {size}")


def _start_crowd(box: Sandbox, system: System) -> Crowd:
    box.allocator(system=write_system(system, box.logs / "system.yaml", _SLEEP))
    return Crowd(box, (each for each in system.processors if not each.static))


def _latencies() -> Iterator[Row]:
    for kind, system in (("uniform", fleets.uniform(75)), ("mixed", fleets.mixed(89))):
        with sandbox() as box:
            crowd = _start_crowd(box, system)
            _wait_for_fleet(box, len(system.processors))
            robots = [each for each in system.processors if "robot" in each.tags]
            seconds = []
            for robot in robots[:_JOINS]:
                began = time.monotonic()
                crowd.join(replace(robot, name="joiner"))
                _wait_for_owner(box, "joiner", present=True)
                seconds.append(time.monotonic() - began)
                crowd.leave("joiner")
                _wait_for_owner(box, "joiner", present=False)
        announcing = sum(not each.static for each in system.processors)
        yield judged(
            f"Announcement to published allocation, {announcing} {kind} processors, {_JOINS} joins",
            f"median {statistics.median(seconds):.2f} s, longest {max(seconds):.2f} s",
            "under 0.5 s",
            max(seconds) < 0.5,
        )


def _wait_for_owner(box: Sandbox, owner: str, *, present: bool) -> None:
    def shows() -> bool:
        allocation = box.observer.allocation
        return any(each.task.startswith(f"{owner}/") for each in allocation.assignments) == present

    box.observer.wait_for(shows, f"an allocation {'with' if present else 'without'} {owner}")


def _idle_launcher(box: Sandbox, name: str, fleet: str) -> Row:
    launcher = box.processes[name].pid
    own = own_processes(launcher)
    processes = [*own, *keepers(launcher)]
    for each in processes:
        each.cpu_percent()
    box.observer.spin_for(_IDLE_SECONDS)
    return idle_row(fleet, cpu=sum(each.cpu_percent() for each in processes), own=pss(own))


def _small_fleet() -> Iterator[Row]:
    with sandbox() as box:
        box.allocator()
        for name in ("server1", "robot1"):
            box.launcher(name)
        _wait_for_fleet(box, 3)
        yield _idle_launcher(box, "robot1", "the case study, measuring its nodes' rates")
        reports, began = box.observer.reports, time.monotonic()
        box.stop("allocator", "server1", using=signal.SIGKILL)

        def carries_on() -> bool:
            report = reports["robot1"]
            return report.alone and all(each.state == RUNNING for each in report.tasks)

        box.observer.wait_for(carries_on, "the robot to carry on")
        seconds, limit = time.monotonic() - began, DEFAULT_LOST_AFTER + 2
        what = "Server and allocator killed, to all the robot's tasks started on the robot"
        yield judged(what, f"{seconds:.1f} s", f"within {limit:g} s", seconds <= limit)


def _thousand() -> Iterator[Row]:
    system = fleets.uniform(750)
    announcing = sum(not each.static for each in system.processors)
    with sandbox() as box:
        _start_crowd(box, system)
        box.launcher("real", system=box.logs / "system.yaml", tags="robot", **{"capacity.cpu": 100})
        _wait_for_fleet(box, len(system.processors) + 1)
        yield _idle_launcher(box, "real", f"among {announcing:,} processors")
        observer, revision = box.observer, box.observer.allocation.revision
        hard = fleets.mixed(500)
        allocator = psutil.Process(box.processes["allocator"].pid)
        allocator.cpu_percent()
        reply = observer.compute_allocation(
            system=write_system(hard, box.logs / "hard.yaml").read_text("utf-8"),
            time_limit=20.0,
            fresh=True,
        )
        cpu = allocator.cpu_percent()
        observer.spin_for(DEFAULT_LOST_AFTER)
        lost = observer.allocation.revision - revision
        yield judged(
            f"{announcing:,} processors announcing at 5 Hz through a 20 s solve",
            f"{lost} reallocations; the allocator's own process used {cpu:.0f}% of a core",
            "none lost",
            reply.success and not lost,
        )


def _cycles() -> Iterator[Row]:
    with sandbox() as box:
        system = write_system(fleets.paper(1), box.logs / "system.yaml", _SLEEP)
        box.allocator(system=system)
        box.launcher("server1", system=system, tags="server", **{"capacity.cpu": 400})
        _wait_for_fleet(box, 2)
        watched = [box.processes[name].pid for name in ("allocator", "server1")]
        footprints = []
        for cycles in (range(_WARM_UP_CYCLES), range(_WARM_UP_CYCLES, _WARM_UP_CYCLES + _CYCLES)):
            for name in (f"robot{number}" for number in cycles):
                box.launcher(name, system=system, tags="robot", **{"capacity.cpu": 100})
                _wait_for_owner(box, name, present=True)
                box.observer.wait_for(box.observer.runs_everywhere, "the robot's tasks to run")
                box.stop(name)
                _wait_for_owner(box, name, present=False)
            box.observer.spin_for(2 * DEFAULT_LOST_AFTER)
            footprints.append([_footprint(pid) for pid in watched])
    for name, before, after in zip(("allocator", "server's launcher"), *footprints, strict=True):
        yield judged(
            f"{_CYCLES} launchers join and leave: the {name} and its descendants",
            "{:.1f} to {:.1f} MB, {} to {} descriptors, {} to {} processes".format(
                *(figure for pair in zip(before, after, strict=True) for figure in pair)
            ),
            "no growth (memory within 2%)",
            after[0] <= 1.02 * before[0] and after[1] <= before[1] and after[2] <= before[2],
        )


def _on_the_air() -> Iterator[Row]:
    for discovery_server, how in ((False, "by multicast"), (True, "with Discovery Servers")):
        what = f"An idle robot sends and receives, {how}"
        if reason := why_no_namespaces(discovery_server=discovery_server):
            yield what, f"not measured: {reason}", "", ""
            continue
        traffic: dict[int, float] = {}
        heals: dict[int, list[float]] = {}
        for size in (_FEW, _MANY):
            with idle_fleet(size, discovery_server=discovery_server) as fleet:
                traffic[size], heals[size] = fleet.traffic(), fleet.heals()
        few, many = traffic.values()
        large = many + max(0.0, many - few) / (_MANY - _FEW) * (_EXTRAPOLATED - _MANY)
        yield judged(
            what,
            f"{few:.1f} kB/s among {_FEW} robots, {many:.1f} among {_MANY}; "
            f"extrapolated in a straight line, {large:.0f} among {_EXTRAPOLATED}",
            "growth under 25%" if discovery_server else f"under 30 kB/s among {_MANY}",
            many < (1.25 * few if discovery_server else 30),
        )
        for size, seconds in heals.items():
            yield judged(
                f"A heal after {LONG_OUTAGE:g} s or more, to the task running on its host, "
                f"{len(seconds)} of {size} robots, {how}",
                f"median {statistics.median(seconds):.1f} s, longest {max(seconds):.1f} s",
                "within 3 s",
                max(seconds) <= 3,
            )


def _footprint(pid: int) -> tuple[float, int, int]:
    tree = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    memory = sum(each.memory_info().rss for each in tree) / MEGABYTE
    return memory, sum(each.num_fds() for each in tree), len(tree)
