"""Large-neighbourhood search among the choices that lose the least against a bound."""

import random
from collections import defaultdict
from functools import partial

import numpy as np

from task_alloc.model.problem import Choice, Placement
from task_alloc.solvers.cp.assignment.repair import EFFORT, Repair, repair
from task_alloc.solvers.cp.clock import Clock
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.space import Candidates, Losses

_PATIENCE = 10  # steps in a row that bring a descent nothing
_NOISE = 0.5


class CoreSearch:
    def __init__(self, best: Incumbent, losses: Losses, seed: int) -> None:
        """The incumbent must leave nothing out."""
        self._best = best
        self._dice = random.Random(seed)
        self._noise = np.random.default_rng(seed)
        self._bound = losses.bound
        self._choices = list(losses.of_choice)
        self._losses = np.array(list(losses.of_choice.values()))
        self._tasks = np.array([index for index, _ in self._choices])
        self._hosts = np.array([host for _, (_, host) in self._choices])
        self._group_of = {index: group for group in best.space.groups for index in group}
        # Noise multiplies, so it needs a floor to shuffle the choices that lose nothing.
        typical = np.sort(self._losses)[min(len(self._group_of) + 50, len(self._losses) - 1)]
        self._keys = self._losses + 0.3 * typical + 1
        # New choices go to all tasks, to those on some hosts, or to some tasks.
        self._sizes = {"all": 30.0, "hosts": 50.0, "tasks": 50.0}

    def step(self, clock: Clock) -> None:
        self._step(self._best, clock)

    def restart(self, start: Placement, clock: Clock) -> None:
        """Descend from `start` as far as small steps go, then try larger ones on the best."""
        walker = Incumbent(self._best.space, Clock(0))
        walker.offer(dict(enumerate(start)))
        self._repair(walker, "all", self._sizes["all"] + len(start), EFFORT, clock)
        failures = 0
        while failures < _PATIENCE:
            if walker.rank > self._best.rank:
                self._best.offer(dict(enumerate(walker.placement)))
            failures = 0 if self._step(walker, clock) else failures + 1
        for style, size in self._sizes.items():
            self._repair(self._best, style, 1.6 * size, 4 * EFFORT, clock)

    def _step(self, holder: Incumbent, clock: Clock) -> bool:
        style = self._dice.choice(list(self._sizes))
        step = self._repair(holder, style, self._sizes[style], EFFORT, clock)
        self._sizes[style] = step.resized(self._sizes[style])
        return step.improved

    def _repair(
        self, holder: Incumbent, style: str, size: float, effort: float, clock: Clock
    ) -> Repair:
        choose = partial(self._around, holder, style, round(size))
        return repair(holder, choose, clock, seed=self._dice.getrandbits(31), effort=effort)

    def _around(self, holder: Incumbent, style: str, size: int) -> list[Candidates]:
        placement, noise, dice = holder.placement, self._noise, self._dice
        barred = self._losses > self._bound - holder.rank[holder.space.qos_stage]
        if style == "hosts":
            some = noise.random(len(holder.space.problem.processors)) < dice.uniform(0.4, 0.8)
            at = np.array([choice[1] if choice else 0 for choice in placement])
            barred |= ~(some[self._hosts] & some[at][self._tasks])
        elif style == "tasks":
            barred |= (noise.random(len(placement)) < dice.uniform(0.2, 0.6))[self._tasks]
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
