"""What the benchmark runs: each system with its time limit, generated or read from a folder."""

import csv
import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from math import isfinite
from pathlib import Path

from task_alloc.benchmark import fleets
from task_alloc.benchmark.published import OPTIMAL_CPU, OPTIMAL_QOS, UNIFORM_OPTIMA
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
    "join": ("cp",),
    "gap": ("cp", *TEXTBOOK_SOLVERS),
    "mmkp": ("cp", *TEXTBOOK_SOLVERS),
    "other": ("cp", *TEXTBOOK_SOLVERS, "local", "greedy"),
    "reproduction": ("cp", "minizinc", "local", "greedy"),
}
# Their systems are one kind of fleet at growing sizes.
SCALING_SUITES = ("uniform", "mixed")
ANYTIME_INSTANCES = (7, 8)

SHORT_LIMIT = 2.0
LONG_LIMIT = 10.0
FIRST_ANSWER_LIMIT = 1.0
JOIN_LIMIT = 0.25
SMALL_FLEET = 120  # mixed fleets up to this size get the short limit
_ANYTIME_LIMIT = 5.0
_JOINED_FLEET = 100
_FOLDER_SUITES = ("paper", "uniform", "mixed", "gap", "mmkp")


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
    for robots in (8, 20, _JOINED_FLEET, SMALL_FLEET, 500):
        trials.append(Trial("mixed", f"{robots} robots", fleets.mixed(robots, seed)))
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
    known = _expected(folder)
    trials = []
    for path in paths:
        suite, name = path.resolve().parent.name, path.relative_to(folder).as_posix()
        suite = suite if suite in _FOLDER_SUITES else "other"
        trials.append(Trial(suite, name, load_system(path), known.get(path.resolve())))
    return _with_limits(trials)


def _paper_trial(suite: str, instance: int, qos_set: fleets.QosSet) -> Trial:
    known = Known(OPTIMAL_QOS[qos_set][instance - 1], OPTIMAL_CPU[qos_set][instance - 1])
    return Trial(suite, f"{qos_set} {instance}", fleets.paper(instance, qos_set), known)


def _with_limits(trials: Iterable[Trial]) -> list[Trial]:
    """Give each trial its target's limit, and add the trials that derive from mixed fleets."""
    limited = []
    for trial in trials:
        is_large_fleet = trial.suite == "mixed" and trial.robots > SMALL_FLEET
        if is_large_fleet or trial.suite in ("paper", "gap", "mmkp"):
            limited.append(replace(trial, time_limit=LONG_LIMIT))
        else:
            limited.append(trial)
        if is_large_fleet:
            limited.append(replace(trial, time_limit=FIRST_ANSWER_LIMIT))
        if trial.suite == "mixed" and trial.robots == _JOINED_FLEET:
            limited.append(_join_trial(trial))
    suites = list(SUITE_SOLVERS)
    return sorted(
        limited,
        key=lambda each: (suites.index(each.suite), each.suite in SCALING_SUITES and each.robots),
    )


def _join_trial(trial: Trial) -> Trial:
    """Add a twin of the last robot, as the system's last processor."""
    processors = trial.system.processors
    robot = [each for each in processors if "robot" in each.tags][-1]
    newcomer = replace(robot, name=f"{robot.name}'s twin")
    system = replace(trial.system, processors=(*processors, newcomer))
    return Trial("join", f"{trial.name} + 1", system, time_limit=JOIN_LIMIT)


def _expected(folder: Path) -> dict[Path, Known]:
    """Read each expected.csv in or below the folder, and the one beside it."""
    tables = [folder.resolve().parent / "expected.csv", *sorted(folder.rglob("expected.csv"))]
    return dict(row for table in tables if table.is_file() for row in _expected_rows(table))


def _expected_rows(table: Path) -> Iterator[tuple[Path, Known]]:
    rows = csv.DictReader(io.StringIO(read_text(table), newline=""), restval="")
    try:
        if missing := {"file", "qos", "kind"}.difference(rows.fieldnames or ()):
            raise ValueError(f"no column named {', '.join(sorted(missing))}")
        for row in rows:
            if row["kind"] not in ("optimum", "upper_bound"):
                raise ValueError(f"kind {row['kind']!r} is neither optimum nor upper_bound")
            cpu = _number(row, "cpu") if row.get("cpu") else None
            known = Known(_number(row, "qos"), cpu, is_optimum=row["kind"] == "optimum")
            if not (path := table.parent / row["file"]).is_file():
                raise ValueError(f"there is no file {row['file']!r}")
            yield path.resolve(), known
    except (ValueError, csv.Error) as error:
        raise InputError(f"{table}:{rows.line_num}: {error}") from error


def _number(row: dict[str, str], column: str) -> float:
    with suppress(ValueError):
        if isfinite(number := float(row[column])):
            return number
    raise ValueError(f"{column} {row[column]!r} is not a number")
