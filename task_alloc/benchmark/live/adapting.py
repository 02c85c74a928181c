"""What `adapt` gains with wrong needs and another program's load, and how soon it acts.

A robot is a launcher pinned to one core. Its tasks and the other program are demo nodes at full
scale, so they really compete for that core.
"""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from task_alloc.benchmark.tables import Table, judged
from task_alloc.clients.crowd import sandbox
from task_alloc.clients.sandbox import Sandbox, node_command

# By task and variant: the QoS, the true cpu, and the cpu that the wrong file states.
_Figures = dict[str, dict[str, tuple[int, int, int]]]
_HEAVY = {"high": (100, 70, 20), "mid": (85, 22, 15), "low": (60, 8, 8)}
_WRONG: _Figures = {
    "tracker": _HEAVY,
    "mapper": _HEAVY,
    "planner": {"high": (60, 10, 25), "low": (20, 4, 4)},
}
_RIGHT: _Figures = {
    "tracker": {"high": (100, 50, 50), "low": (40, 10, 10)},
    "planner": {"high": (80, 20, 20), "low": (40, 10, 10)},
}
_FOREIGN, _HEAVY_FOREIGN = 40, 60
_SETTLE, _SAMPLES, _RATE = 50.0, 5, 10.0
_SPIKES = 10
_FULL_SCALE = {"TASK_ALLOC_DEMO_SCALE": "1"}


def measure() -> list[Table]:
    truth = _measured_qos(stated=False, capacity=100 - _FOREIGN, adapt=False)
    rows = [("true needs, and a capacity less the other program's load", "off", f"{truth:.0f}", "")]
    for adapt in (False, True):
        qos = _measured_qos(stated=True, capacity=100, adapt=adapt)
        verdict = f": {'met' if qos >= 0.95 * truth else 'MISSED'}" if adapt else ""
        rows.append(
            ("wrong needs", "on" if adapt else "off", f"{qos:.0f}", f"{qos / truth:.1%}{verdict}")
        )
    note = f"Another program takes {_FOREIGN}% of the core. The target with `adapt` is 95%."
    return [
        Table("Adapting", ("figures", "adapt", "measured QoS", "of the first"), rows, [note]),
        Table("Reacting", ("event", "measured", "target", "verdict"), list(_reactions()), []),
    ]


def _measured_qos(*, stated: bool, capacity: int, adapt: bool) -> float:
    with _robot(_WRONG, stated=stated, capacity=capacity, adapt=adapt) as box:
        _start_foreign(box, _FOREIGN)
        observer = box.observer
        observer.spin_for(_SETTLE if adapt else 6)
        qos = observer.measured_qos("robot", _SAMPLES)
        chosen = ", ".join(f"{a.task} {a.variant}" for a in observer.allocation.assignments)
        print(f"revision {observer.allocation.revision}: {chosen}", file=sys.stderr)
    return qos


def _reactions() -> Iterator[tuple[str, str, str, str]]:
    with _robot(_RIGHT, stated=True, capacity=100, adapt=True) as box:
        observer = box.observer
        best, revision = observer.allocation.qos, observer.allocation.revision

        def seconds_until(condition: Callable[[], bool]) -> float:
            began = time.monotonic()
            observer.wait_for(lambda: condition() and observer.runs_everywhere(), "a change", 120)
            return time.monotonic() - began

        for _ in range(_SPIKES):
            observer.spin_for(7)
            box.start("spike", pinned([sys.executable, "-c", "while True: pass"]))
            observer.spin_for(2)
            box.stop("spike", using=9)
        observer.spin_for(4)
        count = observer.allocation.revision - revision
        event = f"Steady load, and {_SPIKES} spikes of 2 s"
        yield judged(event, f"{count} reallocations", "none", count == 0)
        _start_foreign(box, _HEAVY_FOREIGN)
        took = seconds_until(lambda: observer.allocation.qos < best)
        event = f"Another program takes {_HEAVY_FOREIGN}% of the core, to lighter variants running"
        yield judged(event, f"{took:.1f} s", "15 s", took <= 15)
        observer.spin_for(15)
        box.stop("foreign")
        took = seconds_until(lambda: observer.allocation.qos == best)
        yield judged("It ends, to the best variants running", f"{took:.1f} s", "60 s", took <= 60)


@contextmanager
def _robot(figures: _Figures, *, stated: bool, capacity: int, adapt: bool) -> Iterator[Sandbox]:
    tasks = {
        task: {
            "node": {"package": "task_alloc", "executable": "demo_task", "reconfigure": True},
            "output": {"topic": "~/output", "rate": _RATE},
            "variants": {
                name: {
                    "qos": qos,
                    "needs": said if stated else cpu,
                    "parameters": {"rate": _RATE, "cpu": float(cpu)},
                }
                for name, (qos, cpu, said) in variants.items()
            },
        }
        for task, variants in figures.items()
    }
    with sandbox() as box:
        system = box.logs / "system.yaml"
        system.write_text(
            json.dumps({"processors": {"robot": {"capacity": capacity}}, "tasks": tasks})
        )
        box.allocator(system=system)
        launcher = node_command(
            "launcher", {"system": system, "processor": "robot", "adapt": adapt}
        )
        box.start("robot", pinned(launcher), _FULL_SCALE)
        observer = box.observer
        observer.wait_for(
            lambda: observer.runs_everywhere() and observer.status.measured_qos, "tasks"
        )
        yield box


def _start_foreign(box: Sandbox, cpu: int) -> None:
    command = node_command("demo_task", {"cpu": float(cpu), "rate": _RATE})
    box.start("foreign", pinned(command), _FULL_SCALE)


def pinned(command: list[str]) -> list[str]:
    return ["taskset", "-c", str(max(os.sched_getaffinity(0))), *command]
