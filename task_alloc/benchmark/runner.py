"""Decide which solver runs on which trial, and run them one after another."""

from collections.abc import Iterator, Sequence

from task_alloc.benchmark.measure import CutOff, Run, measure
from task_alloc.benchmark.textbook import TEXTBOOK_SOLVERS
from task_alloc.benchmark.trials import SCALING_SUITES, SUITE_SOLVERS, Trial

Job = tuple[Trial, str]
_FRUITLESS = ("unknown", "cut off")


def plan(trials: Sequence[Trial], solvers: Sequence[str]) -> list[Job]:
    """Pair each trial with the given solvers, or with its suite's own if none are given."""
    return [
        (trial, solver)
        for trial in trials
        for solver in dict.fromkeys(solvers or SUITE_SOLVERS[trial.suite])
        if not (trial.before and solver in TEXTBOOK_SOLVERS)  # they give no partial answers
    ]


def execute(jobs: Sequence[Job], seed: int) -> Iterator[Run]:
    """Yield a run for each job. Only cp goes on to larger fleets after it has found nothing."""
    gave_up_at: dict[tuple[str, str], int] = {}
    for trial, solver in jobs:
        robots = gave_up_at.get((trial.suite, solver), trial.robots)
        if robots < trial.robots:
            yield Run(trial, solver, status="not run", note=f"found nothing for {robots} robots")
            continue
        run = measure(trial, solver, seed, CutOff())
        if solver != "cp" and trial.suite in SCALING_SUITES and run.status in _FRUITLESS:
            gave_up_at[trial.suite, solver] = trial.robots
        yield run
