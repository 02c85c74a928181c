"""What the benchmark runs: each system with its time limit, generated or read from a folder."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import isfinite
from pathlib import Path
from typing import TypeVar

from task_alloc.benchmark import fleets
from task_alloc.benchmark.published import OPTIMAL_CPU, OPTIMAL_QOS, UNIFORM_OPTIMA, YARDSTICKS
from task_alloc.benchmark.textbook import TEXTBOOK_SOLVERS
from task_alloc.files.system_file import load_system
from task_alloc.files.text import read_text
from task_alloc.model.errors import InputError
from task_alloc.model.system import System

# Each suite, in the order of a run, with the solvers that it runs unless told otherwise.
SUITE_SOLVERS = {
    "paper": ("cp", *TEXTBOOK_SOLVERS),
    "uniform": ("cp", *TEXTBOOK_SOLVERS, "local", "greedy"),
    "mixed": ("cp", *TEXTBOOK_SOLVERS, "local", "greedy"),
    "peers": ("cp",),
    "tiers": ("cp",),
    "chatty": ("cp",),
    "vehicle": ("cp",),
    "shapes": ("cp",),
    "join": ("cp",),
    "loss": ("cp",),
    "gap": ("cp", *TEXTBOOK_SOLVERS),
    "mmkp": ("cp", *TEXTBOOK_SOLVERS),
    "other": ("cp", *TEXTBOOK_SOLVERS, "local", "greedy"),
    "reproduction": ("cp", "minizinc", "local", "greedy"),
}
# Their systems are one kind of fleet at growing sizes.
SCALING_SUITES = ("uniform", "mixed")
FLEET_SUITES = (*SCALING_SUITES, "peers", "tiers", "chatty", "vehicle")
# Their systems already run, and have just changed.
CHANGE_SUITES = ("join", "loss")
ANYTIME_INSTANCES = (7, 8)

SHORT_LIMIT = 2.0
LONG_LIMIT = 10.0
FIRST_ANSWER_LIMIT = 1.0
PATIENT_LIMIT = 20.0
JOIN_LIMIT = 0.25
LOSS_LIMIT = 0.7
SMALL_FLEET = 120  # fleets up to this size get the short limit, unless they are uniform
LARGE_FLEET = 1000  # and above this, only the long one
_ANYTIME_LIMIT = 5.0
_CHANGED_FLEETS = (100, 120)
_FOLDER_SUITES = ("paper", *FLEET_SUITES, "gap", "mmkp")
_GENERATED_SIZES = {
    "mixed": (8, 20, 100, 120, 500, 5000),
    "peers": (12, 40, 120, 500),
    "tiers": (40, 120, 500),
    "chatty": (12, 60, 120, 300),
    "vehicle": (120, 300),
}
_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Known:
    """A system's optimum, or an upper bound on its QoS."""

    qos: float
    cpu: float | None = None
    is_optimum: bool = True


@dataclass(frozen=True)
class Trial:
    suite: str
    name: str
    system: System
    known: Known | None = None
    time_limit: float = SHORT_LIMIT
    yardstick: float | None = None  # the QoS that another method has reached
    before: System | None = None  # the fleet that ran until the change

    @property
    def robots(self) -> int:
        return sum("robot" in processor.tags for processor in self.system.processors)


def generated_trials(seed: int) -> list[Trial]:
    trials = [
        _paper_trial("paper", instance, qos_set)
        for qos_set in fleets.QOS_SETS
        for instance in fleets.PAPER_INSTANCES
    ]
    for robots, optimum in UNIFORM_OPTIMA.items():
        trials.append(Trial("uniform", f"{robots} robots", fleets.uniform(robots), Known(*optimum)))
    for suite, sizes in _GENERATED_SIZES.items():
        for size in sizes:
            name = f"{size} {'nodes' if suite == 'vehicle' else 'robots'}"
            yardstick = YARDSTICKS.get((suite, size, seed))
            trials.append(
                Trial(suite, name, getattr(fleets, suite)(size, seed), yardstick=yardstick)
            )
    for name, shape in fleets.SHAPES.items():
        trials.append(Trial("shapes", name, shape(SMALL_FLEET, seed)))
    for agents, jobs in ((5, 100), (10, 100), (10, 200)):
        trials.append(Trial("gap", f"{agents} x {jobs}", fleets.gap(agents, jobs, seed)))
    for groups in (100, 200):
        trials.append(Trial("mmkp", f"{groups} groups", fleets.mmkp(groups, seed)))
    return _with_limits(trials)


def reproduction_trials() -> list[Trial]:
    return [
        replace(
            _paper_trial("reproduction", instance, "results"),
            name=str(instance),
            time_limit=_ANYTIME_LIMIT if instance in ANYTIME_INSTANCES else SHORT_LIMIT,
        )
        for instance in fleets.PAPER_INSTANCES
    ]


def folder_trials(folder: Path) -> list[Trial]:
    """Read every system file below the folder. One in a folder named after a suite joins that."""
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    paths = sorted(
        path for path in folder.rglob("*") if path.suffix in (".yaml", ".yml") and path.is_file()
    )
    if not paths:
        raise InputError(f"{folder}: no .yaml or .yml files in it or below it")
    known = dict(_read(folder, "expected.csv", ("qos", "kind"), _known))
    yardsticks = dict(_read(folder, "yardstick.csv", ("qos",), lambda row: _number(row, "qos")))
    trials = []
    for path in paths:
        suite, name = path.resolve().parent.name, path.relative_to(folder).as_posix()
        suite = suite if suite in _FOLDER_SUITES else "other"
        trials.append(
            Trial(
                suite,
                name,
                load_system(path),
                known.get(path.resolve()),
                yardstick=yardsticks.get(path.resolve()),
            )
        )
    return _with_limits(trials)


def _paper_trial(suite: str, instance: int, qos_set: fleets.QosSet) -> Trial:
    known = Known(OPTIMAL_QOS[qos_set][instance - 1], OPTIMAL_CPU[qos_set][instance - 1])
    return Trial(suite, f"{qos_set} {instance}", fleets.paper(instance, qos_set), known)


def _with_limits(trials: Iterable[Trial]) -> list[Trial]:
    """Give each trial its targets' limits, and add the trials in which a fleet changes."""
    limited = []
    for trial in trials:
        limited += [replace(trial, time_limit=limit) for limit in _limits(trial)]
        if trial.suite in FLEET_SUITES and trial.robots in _CHANGED_FLEETS:
            limited += _changes(trial)
    suites = list(SUITE_SOLVERS)
    return sorted(
        limited,
        key=lambda each: (suites.index(each.suite), each.suite in FLEET_SUITES and each.robots),
    )


def _limits(trial: Trial) -> Iterator[float]:
    is_large = (
        trial.suite in FLEET_SUITES and trial.suite != "uniform" and trial.robots > SMALL_FLEET
    )
    yield LONG_LIMIT if is_large or trial.suite in ("paper", "gap", "mmkp") else SHORT_LIMIT
    if is_large and trial.robots <= LARGE_FLEET:
        yield FIRST_ANSWER_LIMIT
    if trial.yardstick is not None:
        yield PATIENT_LIMIT


def _changes(trial: Trial) -> Iterator[Trial]:
    """A twin of the last robot joins; and the first server, if there is one, is lost."""
    before, name = trial.system, f"{trial.suite} {trial.name}"
    robot = [each for each in before.processors if "robot" in each.tags][-1]
    joined = (*before.processors, replace(robot, name=f"{robot.name}'s twin"))
    yield Trial("join", name, replace(before, processors=joined), None, JOIN_LIMIT, before=before)
    if server := next((each for each in before.processors if "server" in each.tags), None):
        rest = tuple(each for each in before.processors if each is not server)
        yield Trial("loss", name, replace(before, processors=rest), None, LOSS_LIMIT, before=before)


def _read(
    folder: Path, name: str, columns: Sequence[str], value: Callable[[dict[str, str]], _Value]
) -> Iterator[tuple[Path, _Value]]:
    """Yield each file's value from the tables of this name in, below and beside the folder."""
    tables = [folder.resolve().parent / name, *sorted(folder.rglob(name))]
    for table in filter(Path.is_file, tables):
        rows = csv.DictReader(io.StringIO(read_text(table), newline=""), restval="")
        try:
            if missing := {"file", *columns}.difference(rows.fieldnames or ()):
                raise ValueError(f"no column named {', '.join(sorted(missing))}")
            for row in rows:
                found = value(row)
                if not (path := table.parent / row["file"]).is_file():
                    raise ValueError(f"there is no file {row['file']!r}")
                yield path.resolve(), found
        except (ValueError, csv.Error) as error:
            raise InputError(f"{table}:{rows.line_num}: {error}") from error


def _known(row: dict[str, str]) -> Known:
    if row["kind"] not in ("optimum", "upper_bound"):
        raise ValueError(f"kind {row['kind']!r} is neither optimum nor upper_bound")
    cpu = _number(row, "cpu") if row.get("cpu") else None
    return Known(_number(row, "qos"), cpu, is_optimum=row["kind"] == "optimum")


def _number(row: dict[str, str], column: str) -> float:
    with suppress(ValueError):
        if isfinite(number := float(row[column])):
            return number
    raise ValueError(f"{column} {row[column]!r} is not a number")
