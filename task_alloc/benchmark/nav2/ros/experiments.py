"""The Nav2 suite's experiments. Each has a fleet of its own."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

from task_alloc.benchmark.live.experiments import Row, rows_of
from task_alloc.benchmark.nav2.ros import changes, daily_use, edits, kills, memory, strikes
from task_alloc.benchmark.nav2.ros.fleet import Nav2Fleet, running_example
from task_alloc.benchmark.tables import Table
from task_alloc.files.system_file import load_system

_EXPERIMENTS: dict[str, Callable[[Nav2Fleet], Iterable[Row]]] = {
    "changes": changes.measure,
    "kills": kills.measure,
    "strikes": strikes.measure,
    "edits": edits.measure,
    "use": daily_use.measure,
}


def measure(system: Path, logs: Path, only: Sequence[str]) -> Table:
    def run(name: str) -> Iterable[Row]:
        with running_example(system, logs / name) as fleet:
            yield from _EXPERIMENTS[name](fleet)

    experiments: dict[str, Callable[[], Iterable[Row]]] = {
        name: partial(run, name) for name in _EXPERIMENTS
    }
    if load_system(system).containers:
        experiments["memory"] = partial(memory.measure, system, logs / "memory")
    header = ("event", "target", "measured", "verdict")
    return Table("Nav2 targets", header, rows_of(experiments, only))
