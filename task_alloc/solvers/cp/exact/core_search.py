"""Large-neighbourhood search on CP-SAT, among the choices with the lowest reduced costs."""

import random
from collections import defaultdict, deque

import numpy as np

from task_alloc.model.problem import Choice, Placement
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.exact.model import AssignmentModel
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import Candidates, ReducedCosts
from task_alloc.solvers.cp.programs.sat import solve_with_sat
from task_alloc.solvers.cp.tuning import TUNING


class CoreSearch:
    def __init__(self, best: Incumbent, costs: ReducedCosts, seed: int) -> None:
        """The incumbent must leave nothing out."""
        self._best = best
        self._rng = random.Random(seed)
        self._noise = np.random.default_rng(seed)
        self._bound = costs.bound
        self._choices = list(costs.of_choice)
        self._costs = np.array(list(costs.of_choice.values()))
        self._tasks = np.array([index for index, _ in self._choices])
        self._hosts = np.array([host for _, (_, host) in self._choices])
        # Noise multiplies, so it needs a floor to shuffle the choices that cost nothing.
        typical = np.sort(self._costs)[min(len(best.placement) + 50, len(self._costs) - 1)]
        self._keys = self._costs + 0.3 * typical + 1
        # New choices go to all tasks, to those on some hosts, or to some tasks.
        self._sizes = dict.fromkeys(("all", "hosts", "tasks"), TUNING.first_neighbourhood)
        self._optima: deque[Placement] = deque(maxlen=TUNING.merged_optima)

    def restart(self, deadline: Deadline) -> None:
        """Descend from the first answer by small steps, merge, and try larger ones on the best."""
        descent = Incumbent(self._best.presolved, Deadline(0))
        descent.offer(self._best.first_complete)
        self._step(descent, "all", self._sizes["all"] + len(descent.placement), 1, deadline)
        failures = 0
        while failures < TUNING.patience:
            self._best.offer(descent.placement)
            style, before = self._rng.choice(list(self._sizes)), descent.rank
            finished = self._step(descent, style, self._sizes[style], 1, deadline)
            # About half of the steps should search their neighbourhood to the end.
            resized = self._sizes[style] * (1.15 if finished else 0.85)
            self._sizes[style] = min(max(resized, 3), len(self._choices))
            failures = 0 if descent.rank > before else failures + 1
        self._optima.append(descent.placement)
        self._solve(self._best, self._merged(), TUNING.merge_effort, deadline)
        for style, size in self._sizes.items():
            self._step(self._best, style, 1.6 * size, 4, deadline)

    def _step(
        self, holder: Incumbent, style: str, size: float, effort: float, deadline: Deadline
    ) -> bool:
        """Solve a neighbourhood of the holder's placement. Return whether that finished."""
        return self._solve(holder, self._around(holder, style, round(size)), effort, deadline)

    def _merged(self) -> list[Candidates]:
        """Every choice that the best answer or one of the last descents has made."""
        made = list(zip(self._best.placement, *self._optima, strict=True))
        return [
            (group, [[each for each in dict.fromkeys(made[i]) if each] for i in group])
            for group in self._best.presolved.groups
        ]

    def _solve(
        self, holder: Incumbent, candidates: list[Candidates], effort: float, deadline: Deadline
    ) -> bool:
        presolved, placement = holder.presolved, holder.placement
        model = AssignmentModel(presolved, candidates, deadline, optional=False)
        objective, unit = model.program.blend(presolved.qos_stage)
        result = solve_with_sat(
            model.program,
            objective,
            deadline,
            hint=model.values(placement),
            random_seed=self._rng.getrandbits(31),
            max_deterministic_time=effort * TUNING.effort,
            absolute_gap_limit=unit / 2,  # ties are worth breaking, but not proving
            symmetry_level=0,
            cp_model_probing_level=0,
            max_presolve_iterations=1,
        )
        if result.values is not None:
            holder.offer(model.placement(result.values))
        return result.finished

    def _around(self, holder: Incumbent, style: str, size: int) -> list[Candidates]:
        placement, noise, rng = holder.placement, self._noise, self._rng
        barred = self._costs > self._bound - holder.rank[holder.presolved.qos_stage]
        if style == "hosts":
            some = noise.random(len(holder.presolved.problem.processors)) < rng.uniform(0.4, 0.8)
            at = np.array([choice[1] if choice else 0 for choice in placement])
            barred |= ~(some[self._hosts] & some[at][self._tasks])
        elif style == "tasks":
            barred |= (noise.random(len(placement)) < rng.uniform(0.2, 0.6))[self._tasks]
        numbers = np.flatnonzero(~barred)
        keys = self._keys[numbers] * noise.lognormal(0, TUNING.noise, len(numbers))
        offered: defaultdict[int, list[Choice]] = defaultdict(list)
        for number in numbers[np.argsort(keys)].tolist():
            index, choice = self._choices[number]
            if choice != placement[index]:
                offered[index].append(choice)
                if not (size := size - 1):
                    break
        return [
            (group, [[each for each in (placement[i], *offered[i]) if each] for i in group])
            for group in holder.presolved.groups
        ]
