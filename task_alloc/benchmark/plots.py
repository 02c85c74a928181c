"""The findings as pictures."""

from collections.abc import Sequence
from itertools import accumulate
from math import nan
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from task_alloc.benchmark.findings import Findings
from task_alloc.benchmark.published import AUTHORS_QOS
from task_alloc.benchmark.textbook import CP_SAT, HIGHS
from task_alloc.benchmark.trials import ANYTIME_INSTANCES, CHANGE_SUITES, SCALING_SUITES

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_STYLES = {
    "cp": ("#0072B2", "o"),
    CP_SAT: ("#E69F00", "s"),
    HIGHS: ("#CC79A7", "D"),
    "minizinc": ("#56B4E9", "P"),
    "local": ("#009E73", "^"),
    "greedy": ("#D55E00", "v"),
    "random": ("#999999", "."),
}
_PLAIN_NUMBERS = FuncFormatter(lambda value, _: f"{value:g}")
_NOTHING = 400.0  # where a run with no allocation is drawn, beyond 100% short


def write_plots(findings: Findings, folder: Path) -> None:
    """Draw each picture that the findings have runs for, and remove an earlier run's others."""
    compared = [suite for suite in findings.suites if suite not in (*CHANGE_SUITES, "reproduction")]
    scaled = [suite for suite in findings.suites if suite in SCALING_SUITES]
    reproduced = "reproduction" in findings.suites
    figures = {
        "quality": _quality(findings, compared) if compared else None,
        "memory": _memory(findings, scaled) if scaled else None,
        "paper": _paper(findings) if reproduced else None,
        "anytime": _anytime(findings) if reproduced else None,
    }
    for name, figure in figures.items():
        if figure:
            figure.savefig(folder / f"{name}.png", dpi=110)
        else:
            (folder / f"{name}.png").unlink(missing_ok=True)


def _style(solver: str) -> tuple[str, str]:
    return _STYLES[solver.partition(":")[0]]


def _figure(width: float, height: float, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), constrained_layout=True)
    panels = list(figure.subplots(1, columns, sharey=True, squeeze=False)[0])
    for axes in panels:
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
    return figure, panels


def _legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _quality(findings: Findings, suites: Sequence[str]) -> Figure:
    trials = [trial for suite in suites for trial in findings.trials(suite)]
    solvers = list(dict.fromkeys(run.solver for run in findings.of(*suites)))
    figure, (shortfall, seconds) = _figure(12, min(100, 1.6 + 0.3 * len(trials)), 2)
    for rank, solver in enumerate(solvers):
        shortfalls, times = [], []
        for row, trial in enumerate(trials):
            if (run := findings.run(trial, solver)) and run.status != "not run":
                y = row + 0.6 * ((rank + 0.5) / len(solvers) - 0.5)
                if run.qos is None:
                    shortfalls.append((_NOTHING, y))
                elif (share := findings.share(trial, run.qos)) is not None:
                    shortfalls.append((100 * (1 - share), y))
                if run.result:
                    times.append((max(run.result.seconds, 1e-3), y))
        colour, marker = _style(solver)
        for axes, points in ((shortfall, shortfalls), (seconds, times)):
            xs, ys = [x for x, _ in points], [y for _, y in points]
            axes.scatter(xs, ys, color=colour, marker=marker, s=22, label=solver)
    labels = [f"{trial.suite}: {trial.name}, {trial.time_limit:g} s" for trial in trials]
    # Between dollar signs, Matplotlib would read a name as a formula.
    shortfall.set_yticks(range(len(trials)), [label.replace("$", r"\$") for label in labels])
    shortfall.set_ylim(len(trials) - 0.5, -0.5)
    shortfall.set_xscale("symlog", linthresh=0.01, linscale=0.5)
    shortfall.set_xticks(
        [0, 0.01, 0.1, 1, 10, 100, _NOTHING], ["0", "0.01", "0.1", "1", "10", "100", "none"]
    )
    shortfall.set(xlim=(-0.004, 2 * _NOTHING), title="QoS short of the optimum or bound, %")
    seconds.set(xscale="log", xlim=(7e-4, None), title="Seconds")
    seconds.xaxis.set_major_formatter(_PLAIN_NUMBERS)
    _legend(seconds)
    return figure


def _memory(findings: Findings, suites: Sequence[str]) -> Figure:
    figure, panels = _figure(11, 3.6, len(suites))
    for axes, suite in zip(panels, suites, strict=True):
        for solver in findings.solvers(suite):
            runs = findings.of(suite, solver=solver)
            peaks = dict(sorted((run.trial.robots, run.megabytes) for run in runs if run.megabytes))
            colour, marker = _style(solver)
            axes.plot(list(peaks), list(peaks.values()), color=colour, marker=marker, label=solver)
        axes.set(title=suite, xlabel="robots")
    panels[0].set(ylabel="peak memory, MB", ylim=(0, None))
    _legend(panels[-1])
    return figure


def _paper(findings: Findings) -> Figure:
    trials, solvers = findings.trials("reproduction"), findings.solvers("reproduction")
    reached: dict[str, list[float | None]] = {
        solver: [run.qos if (run := findings.run(trial, solver)) else None for trial in trials]
        for solver in solvers
    }
    reached["random"] = [findings.chance(trial).mean_qos for trial in trials]

    def shares(figures: Sequence[float | None]) -> list[float]:
        return [100 * (share or nan) for share in map(findings.share, trials, figures)]

    figure, (axes,) = _figure(11, 4, 1)
    width = 0.84 / len(reached)
    authors_xs, authors_shares = [], []
    for rank, (method, figures) in enumerate(reached.items()):
        xs = [place + 1 + (rank + 0.5) * width - 0.42 for place in range(len(trials))]
        label = "random (may overload)" if method == "random" else method
        axes.bar(xs, shares(figures), width, color=_style(method)[0], label=label)
        if method in AUTHORS_QOS:
            authors_xs += xs
            authors_shares += shares(AUTHORS_QOS[method])
    axes.scatter(authors_xs, authors_shares, color="black", s=16, zorder=3, label="the authors'")
    axes.set(xticks=range(1, len(trials) + 1), xlabel="instance", ylabel="QoS, % of the optimum")
    _legend(axes)
    return figure


def _anytime(findings: Findings) -> Figure:
    figure, panels = _figure(11, 3.8, len(ANYTIME_INSTANCES))
    for axes, instance in zip(panels, ANYTIME_INSTANCES, strict=True):
        runs = [run for run in findings.of("reproduction") if run.trial.name == str(instance)]
        for run in runs:
            if run.result and run.qos is not None:
                times, reached = zip(*run.curve, (run.result.seconds, run.qos), strict=True)
                colour, marker = _style(run.solver)
                axes.step(
                    times,
                    list(accumulate(reached, max)),
                    where="post",
                    color=colour,
                    marker=marker,
                    markevery=[-1],
                    label=run.solver,
                )
        if runs and (known := runs[0].trial.known):
            axes.axhline(known.qos, color="black", linestyle=":", linewidth=1, label="optimum")
        axes.set(title=f"instance {instance}", xlabel="seconds", xscale="log")
        axes.xaxis.set_major_formatter(_PLAIN_NUMBERS)
    panels[0].set(ylabel="best QoS so far")
    _legend(panels[-1])
    return figure
