"""The runs of one benchmark, and what they show when put side by side."""

from collections.abc import Sequence
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from task_alloc.benchmark.measure import Run
from task_alloc.benchmark.random_allocation import random_placement
from task_alloc.benchmark.trials import Trial
from task_alloc.model.amounts import SCALE
from task_alloc.model.check import score, violations
from task_alloc.model.expand import expand

RANDOM_DRAWS = 100


class RandomBaseline(NamedTuple):
    """What random allocations promise, and how many of them break no rule."""

    mean_qos: float
    valid: int


class Findings:
    def __init__(self, runs: Sequence[Run], seed: int) -> None:
        self.runs = runs
        self.seed = seed
        self.suites = list(dict.fromkeys(run.trial.suite for run in runs))

    def of(self, *suites: str, solver: str | None = None) -> list[Run]:
        return [
            run for run in self.runs if run.trial.suite in suites and solver in (None, run.solver)
        ]

    def trials(self, suite: str) -> list[Trial]:
        return list({id(run.trial): run.trial for run in self.of(suite)}.values())

    def solvers(self, suite: str) -> list[str]:
        return list(dict.fromkeys(run.solver for run in self.of(suite)))

    def run(self, trial: Trial, solver: str) -> Run | None:
        return self._by_job.get((id(trial), solver))

    def reference(self, trial: Trial) -> float | None:
        """Return the known optimum or bound, or else the tightest bound that any solver proved."""
        return trial.known.qos if trial.known else self.proven_bound(trial)

    def proven_bound(self, trial: Trial) -> float | None:
        if trial.before:
            return None  # with restart costs a bound holds only beside its own answer
        results = (run.result for run in self.of(trial.suite) if run.trial.name == trial.name)
        bounds = (each.qos_bound for each in results if each and each.qos_bound is not None)
        return min(bounds, default=None)

    def share(self, trial: Trial, qos: float | None) -> float | None:
        """Return the QoS as a share of the trial's reference."""
        reference = self.reference(trial)
        return qos / reference if qos is not None and reference else None

    def chance(self, trial: Trial) -> RandomBaseline:
        problem = expand(trial.system)
        draws = [random_placement(problem, self.seed + draw) for draw in range(RANDOM_DRAWS)]
        return RandomBaseline(
            fmean(score(problem, each).qos for each in draws) / SCALE,
            sum(not violations(problem, each) for each in draws),
        )

    @cached_property
    def _by_job(self) -> dict[tuple[int, str], Run]:
        return {(id(run.trial), run.solver): run for run in self.runs}
