"""Large-neighbourhood search among the choices that lose the least against a bound."""

import random
from collections import defaultdict
from functools import partial

import numpy as np

from task_alloc.model.problem import Choice, Placement
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.exact.repair import EFFORT, Repair, repair
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import Candidates, ReducedCosts

_PATIENCE = 10  # steps in a row that bring a descent nothing
_NOISE = 0.5


class CoreSearch:
    def __init__(self, best: Incumbent, losses: ReducedCosts, seed: int) -> None:
        """The incumbent must leave nothing out."""
        self._best = best
        self._rng = random.Random(seed)
        self._noise = np.random.default_rng(seed)
        self._bound = losses.bound
        self._choices = list(losses.of_choice)
        self._losses = np.array(list(losses.of_choice.values()))
        self._tasks = np.array([index for index, _ in self._choices])
        self._hosts = np.array([host for _, (_, host) in self._choices])
        self._group_of = {index: group for group in best.presolved.groups for index in group}
        # Noise multiplies, so it needs a floor to shuffle the choices that lose nothing.
        typical = np.sort(self._losses)[min(len(self._group_of) + 50, len(self._losses) - 1)]
        self._keys = self._losses + 0.3 * typical + 1
        # New choices go to all tasks, to those on some hosts, or to some tasks.
        self._sizes = {"all": 30.0, "hosts": 50.0, "tasks": 50.0}

    def step(self, deadline: Deadline) -> None:
        self._step(self._best, deadline)

    def restart(self, start: Placement, deadline: Deadline) -> None:
        """Descend from `start` as far as small steps go, then try larger ones on the best."""
        walker = Incumbent(self._best.presolved, Deadline(0))
        walker.offer(dict(enumerate(start)))
        self._repair(walker, "all", self._sizes["all"] + len(start), EFFORT, deadline)
        failures = 0
        while failures < _PATIENCE:
            if walker.rank > self._best.rank:
                self._best.offer(dict(enumerate(walker.placement)))
            failures = 0 if self._step(walker, deadline) else failures + 1
        for style, size in self._sizes.items():
            self._repair(self._best, style, 1.6 * size, 4 * EFFORT, deadline)

    def _step(self, holder: Incumbent, deadline: Deadline) -> bool:
        style = self._rng.choice(list(self._sizes))
        step = self._repair(holder, style, self._sizes[style], EFFORT, deadline)
        self._sizes[style] = step.resized(self._sizes[style])
        return step.improved

    def _repair(
        self, holder: Incumbent, style: str, size: float, effort: float, deadline: Deadline
    ) -> Repair:
        choose = partial(self._around, holder, style, round(size))
        return repair(holder, choose, deadline, seed=self._rng.getrandbits(31), effort=effort)

    def _around(self, holder: Incumbent, style: str, size: int) -> list[Candidates]:
        placement, noise, rng = holder.placement, self._noise, self._rng
        barred = self._losses > self._bound - holder.rank[holder.presolved.qos_stage]
        if style == "hosts":
            some = noise.random(len(holder.presolved.problem.processors)) < rng.uniform(0.4, 0.8)
            at = np.array([choice[1] if choice else 0 for choice in placement])
            barred |= ~(some[self._hosts] & some[at][self._tasks])
        elif style == "tasks":
            barred |= (noise.random(len(placement)) < rng.uniform(0.2, 0.6))[self._tasks]
        numbers = np.flatnonzero(~barred)
        keys = self._keys[numbers] * noise.lognormal(0, _NOISE, len(numbers))
        offered: defaultdict[int, list[Choice]] = defaultdict(list)
        for number in numbers[np.argsort(keys)].tolist():
            index, choice = self._choices[number]
            if choice != placement[index]:
                offered[index].append(choice)
                if not (size := size - 1):
                    break
        return [
            (group, [[each for each in (placement[i], *offered[i]) if each] for i in group])
            for group in {self._group_of[index] for index in offered}
        ]
