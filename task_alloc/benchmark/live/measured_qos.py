"""The paper's experiment: measured against expected QoS for each method, on the demo nodes.

One core stands in for each processor in turn. A launcher pinned to it runs that processor's tasks,
scaled so that its capacity is the whole core; more than that and the nodes drop cycles.
"""

import statistics
import sys
from collections.abc import Sequence
from dataclasses import replace

from task_alloc.benchmark import fleets
from task_alloc.benchmark.live import adapting
from task_alloc.benchmark.random_allocation import random_placement
from task_alloc.benchmark.tables import Table
from task_alloc.clients.crowd import sandbox
from task_alloc.clients.sandbox import node_command
from task_alloc.files.shipped import CASE_STUDY, shipped_directory
from task_alloc.files.system_file import load_system
from task_alloc.model.amounts import SCALE
from task_alloc.model.expand import expand
from task_alloc.model.result import Assignment
from task_alloc.model.system import CPU, Processor, System
from task_alloc.msg import Allocation
from task_alloc.protocol.timing import LOAD_PERIOD
from task_alloc.ros import topics
from task_alloc.ros.conversions import to_ros
from task_alloc.solving import Options, solve_system

_INSTANCES = (1, 3, 4, 6)
_METHODS = ("cp", "local", "greedy", "random")
_SAMPLES = 2


def measure() -> list[Table]:
    case_study = load_system(shipped_directory() / CASE_STUDY)
    rows: list[Sequence[str]] = []
    errors: dict[str, list[float]] = {method: [] for method in _METHODS}
    for instance in _INSTANCES:
        system = replace(case_study, processors=fleets.paper(instance).processors)
        cells = []
        for method in _METHODS:
            assignments = _allocation(system, method, seed=instance)
            expected = sum(system.variant_of(a.task, a.variant).qos for a in assignments) / SCALE
            measured = sum(_run(each, assignments) for each in system.processors)
            cells.append(f"{measured:.0f} of {expected:g}" if assignments else "nothing found")
            print(f"instance {instance}, {method}: {cells[-1]}", file=sys.stderr)
            if assignments:
                errors[method].append(abs(measured - expected) / expected)
        rows.append((str(instance), *cells))
    means = (f"{statistics.mean(each):.1%}" if each else "" for each in errors.values())
    rows.append(("mean difference", *means))
    notes = ["The authors measured differences of 5 to 8%, and 22% for random allocations."]
    return [
        Table("Measured of expected QoS", ("instance", *_METHODS), rows, notes),
        *adapting.measure(),
    ]


def _allocation(system: System, method: str, seed: int) -> Sequence[Assignment]:
    if method != "random":
        return solve_system(system, Options(solver=method, seed=seed, explain=False)).assignments
    problem = expand(system)
    return [
        Assignment(
            each.name, each.task.variants[choice[0]].name, problem.processors[choice[1]].name
        )
        for each, choice in zip(problem.instances, random_placement(problem, seed), strict=True)
        if choice
    ]


def _run(processor: Processor, assignments: Sequence[Assignment]) -> float:
    """Return the QoS that the processor's launcher measures."""
    name = processor.name
    hosted = [each for each in assignments if each.processor == name]
    if not hosted:
        return 0.0
    with sandbox() as box:
        observer = box.observer
        scale = 100 * SCALE / processor.capacity[CPU]
        command = node_command("launcher", {"processor": name, "tags": "", "lost_after": 600})
        box.start(name, adapting.pinned(command), {"TASK_ALLOC_DEMO_SCALE": str(scale)})
        publisher = observer.node.create_publisher(Allocation, topics.ALLOCATION, topics.LATCHED)
        publisher.publish(Allocation(revision=1, assignments=[to_ros(each) for each in hosted]))
        observer.wait_for(
            lambda: all(observer.node.count_publishers(f"/{each.task}/output") for each in hosted),
            "the demo nodes to start",
        )
        observer.spin_for(LOAD_PERIOD + 0.5)  # a sample that began before that is of no use
        return observer.measured_qos(name, _SAMPLES)
