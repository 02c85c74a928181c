"""The paper's local search: descend from a random placement, one task at a time, and restart."""

import random
from itertools import chain

from task_alloc.model.problem import Choice, Problem
from task_alloc.solvers import greedy
from task_alloc.solvers.incremental import BestSolution, IncrementalSolution
from task_alloc.solvers.protocol import Outcome, Search


def solve(problem: Problem, search: Search) -> Outcome:
    descent = _Descent(problem, search)
    if problem.partial or problem.running:
        # A random start keeps nothing that runs, and on a large fleet it mends too slowly to give
        # the answer that a partial allocation always has.
        for solution in greedy.attempts(problem, search, descent.best):
            descent.descend(solution)
    while problem.instances and descent.hosts and search.remaining():
        solution = descent.random_start()
        descent.descend(solution)
        if problem.partial and any(solution.faults):
            descent.shed(solution)
            descent.descend(solution)
    descent.best.offer(
        IncrementalSolution(problem)
    )  # the answer where nothing needs a place, or none has one
    return descent.best.outcome(problem, "local")


class _Descent:
    def __init__(self, problem: Problem, search: Search) -> None:
        self.best = BestSolution(search)
        self.hosts = [index for index, each in enumerate(problem.processors) if each.can_host]
        self._problem = problem
        self._search = search
        self._rng = random.Random(search.seed)

    def random_start(self) -> IncrementalSolution:
        solution = IncrementalSolution(self._problem)
        for index, instance in enumerate(self._problem.instances):
            if not self._search.remaining():
                return IncrementalSolution(
                    self._problem
                )  # stopping halfway could leave a group half placed
            variant = self._rng.randrange(len(instance.task.variants))
            solution.move(index, (variant, self._rng.choice(self.hosts)))
        return solution

    def descend(self, solution: IncrementalSolution) -> None:
        """Move to better neighbours until there is none, or time is up."""
        tasks = [index for index, choice in enumerate(solution.placement) if choice]
        improved = True
        while improved:
            self._rng.shuffle(tasks)
            self._rng.shuffle(self.hosts)
            improved = False
            for index in tasks:
                if not self._search.remaining():
                    improved = False
                    break
                improved |= self._improve(solution, index)
            self.best.offer(solution)

    def shed(self, solution: IncrementalSolution) -> None:
        """Leave out groups that break a rule, lowest priority first, until none does."""
        instances = self._problem.instances
        groups = self._rng.sample(self._problem.groups, len(self._problem.groups))
        groups.sort(key=lambda group: max(instances[index].task.priority for index in group))
        for group in groups:
            if not any(faults := solution.faults) or not self._search.remaining():
                return
            choices = [solution.placement[index] for index in group]
            for index in group:
                solution.move(index, None)
            if solution.faults == faults:
                for index, choice in zip(group, choices, strict=True):
                    solution.move(index, choice)

    def _improve(self, solution: IncrementalSolution, index: int) -> bool:
        """Move the task to the first better neighbour, if it has one."""
        current = solution.placement[index]
        assert current
        variants = list(range(len(self._problem.instances[index].task.variants)))
        self._rng.shuffle(variants)
        neighbours: chain[Choice] = chain(
            ((variant, current[1]) for variant in variants),
            ((current[0], host) for host in self.hosts),
        )
        faults, rank = solution.faults, solution.rank
        for choice in neighbours:
            if choice == current or solution.adds_overload(index, choice):
                continue
            if not self._search.remaining():
                break
            solution.move(index, choice)
            if solution.faults < faults or (solution.faults == faults and solution.rank > rank):
                return True
            solution.move(index, current)
        return False
