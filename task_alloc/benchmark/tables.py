"""The findings as tables of text, and those as Markdown and CSV."""

import csv
import platform
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import psutil

from task_alloc.benchmark.findings import RANDOM_DRAWS, Findings
from task_alloc.benchmark.measure import Run
from task_alloc.benchmark.published import AUTHORS_QOS
from task_alloc.benchmark.targets import judge, percent
from task_alloc.processes.cgroup import usable_cores

_RESULT_COLUMNS = ("qos", "qos_bound", "cpu", "changes", "seconds")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()


def judged(what: str, one: str, other: str, met: bool) -> tuple[str, str, str, str]:
    return (what, one, other, "met" if met else "MISSED")


def tables(findings: Findings, *, standard_limits: bool) -> list[Table]:
    """Return a table for each suite, and the targets last."""
    suites = [
        _reproduction(findings) if suite == "reproduction" else _suite(findings, suite)
        for suite in findings.suites
    ]
    verdicts = [
        judged(systems, target, verdict.measured, verdict.met)
        for systems, target, verdict in judge(findings, standard_limits=standard_limits)
    ]
    header = ("systems", "target", "measured", "verdict")
    return [*suites, Table("targets", header, verdicts, [f"{_machine()}, seed {findings.seed}."])]


def markdown(tables: Iterable[Table]) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*|<>\[\]&]|(?<!\w)_", r"\\\g<0>", " ".join(text.split()))

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(map(escaped, cells))} |"

    blocks = []
    for title, header, rows, notes in tables:
        lines = map(line, (header, ["---"] * len(header), *rows))
        blocks += [f"### {title}", "\n".join(lines), *map(escaped, notes)]
    return "\n\n".join(blocks) + "\n"


def write_csv(findings: Findings, path: Path) -> None:
    # With a byte-order mark, so that spreadsheets read accents in names correctly.
    with path.open("w", newline="", encoding="utf-8-sig", errors="backslashreplace") as file:
        writer = csv.writer(file)
        job = ("suite", "system", "robots", "time_limit", "solver", "status")
        writer.writerow((*job, *_RESULT_COLUMNS, "reference", "megabytes", "note"))
        for run in findings.runs:
            trial = run.trial
            figures = (
                getattr(run.result, column, None)
                if run.qos is not None or column == "seconds"
                else None
                for column in _RESULT_COLUMNS
            )
            cells = (
                *(trial.suite, trial.name, trial.robots, trial.time_limit, run.solver, run.status),
                *figures,
                findings.reference(trial),
                run.megabytes and round(run.megabytes),
                run.note,
            )
            writer.writerow(map(_never_a_formula, cells))


def _never_a_formula(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def _machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if model := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = model[1]
    return (
        f"{usable_cores():g} cores of {processor}, {psutil.virtual_memory().total / 1e9:.0f} GB, "
        f"Python {platform.python_version()}, OR-Tools {version('ortools')}"
    )


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:,.3f}".rstrip("0").rstrip(".")


def _notes(runs: Iterable[Run]) -> list[str]:
    """Say once why each run has no result."""
    reasons = (f"{run.solver} {run.status}: {run.note}." for run in runs if not run.result)
    return list(dict.fromkeys(reasons))


def _suite(findings: Findings, suite: str) -> Table:
    def cell(run: Run | None) -> str:
        if run is None or run.result is None:
            return run.status if run else ""
        if run.qos is None:
            return f"{run.status}, {run.result.seconds:.2f} s"
        text = _number(run.qos)
        if run.status == "optimal":
            text += " optimal"
        elif (share := findings.share(run.trial, run.qos)) is not None:
            text += f" ({percent(share)})"
        if run.trial.yardstick:
            text += f", {percent(run.qos / run.trial.yardstick)} of the yardstick"
        if run.running:
            text += f", {run.result.changes} of {run.running} changed"
        return f"{text}, {run.result.seconds:.2f} s"

    solvers = findings.solvers(suite)
    rows = [
        (
            trial.name,
            f"{trial.time_limit:g} s",
            _number(findings.reference(trial)),
            *(cell(findings.run(trial, solver)) for solver in solvers),
        )
        for trial in findings.trials(suite)
    ]
    header = ("system", "limit", "optimum or bound", *solvers)
    return Table(suite, header, rows, _notes(findings.of(suite)))


def _reproduction(findings: Findings) -> Table:
    trials = findings.trials("reproduction")

    def row(method: str, reached: Sequence[float | None]) -> list[str]:
        shares = list(map(findings.share, trials, reached))
        found = [share for share in shares if share is not None]
        shares.append(fmean(found) if found else None)
        return [method, *("-" if share is None else f"{share:.1%}" for share in shares)]

    rows = [["optimal QoS", *(_number(findings.reference(trial)) for trial in trials), ""]]
    for solver in findings.solvers("reproduction"):
        runs = (findings.run(trial, solver) for trial in trials)
        rows.append(row(solver, [run.qos if run else None for run in runs]))
    for method, figures in AUTHORS_QOS.items():
        rows.append(row(f"authors' {method}", figures[: len(trials)]))
    chances = list(map(findings.chance, trials))
    rows.append(row("random", [each.mean_qos for each in chances]))
    rows.append(["random, valid", *(str(each.valid) for each in chances), ""])
    legend = (
        "QoS as a share of the optimum. A dash is no valid allocation, and is left out of the "
        f"mean. Random is the mean of {RANDOM_DRAWS} draws, valid or not."
    )
    header = ("instance", *(trial.name for trial in trials), "mean")
    return Table("reproduction", header, rows, [legend, *_notes(findings.of("reproduction"))])
