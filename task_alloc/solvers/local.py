"""The paper's local search: descend from a random placement, one task at a time, and restart."""

import random
from itertools import chain

from task_alloc.model.problem import Choice, Problem
from task_alloc.solvers import greedy
from task_alloc.solvers.ledger import Incumbent, Ledger
from task_alloc.solvers.protocol import Outcome, Search


def solve(problem: Problem, search: Search) -> Outcome:
    walk = _Walk(problem, search)
    if problem.partial or problem.running:
        # A random start keeps nothing that runs, and on a large fleet it mends too slowly to give
        # the answer that a partial allocation always has.
        for ledger in greedy.attempts(problem, search, walk.best):
            walk.descend(ledger)
    while problem.instances and walk.hosts and search.remaining():
        ledger = walk.random_start()
        walk.descend(ledger)
        if problem.partial and any(ledger.faults):
            walk.shed(ledger)
            walk.descend(ledger)
    walk.best.offer(Ledger(problem))  # the answer where nothing needs a place, or none has one
    return walk.best.outcome(problem, "local")


class _Walk:
    def __init__(self, problem: Problem, search: Search) -> None:
        self.best = Incumbent(search)
        self.hosts = [index for index, each in enumerate(problem.processors) if each.can_host]
        self._problem = problem
        self._search = search
        self._dice = random.Random(search.seed)

    def random_start(self) -> Ledger:
        ledger = Ledger(self._problem)
        for index, instance in enumerate(self._problem.instances):
            if not self._search.remaining():
                return Ledger(self._problem)  # stopping halfway could leave a group half placed
            variant = self._dice.randrange(len(instance.task.variants))
            ledger.move(index, (variant, self._dice.choice(self.hosts)))
        return ledger

    def descend(self, ledger: Ledger) -> None:
        """Move to better neighbours until there is none, or time is up."""
        tasks = [index for index, choice in enumerate(ledger.placement) if choice]
        improved = True
        while improved:
            self._dice.shuffle(tasks)
            self._dice.shuffle(self.hosts)
            improved = False
            for index in tasks:
                if not self._search.remaining():
                    improved = False
                    break
                improved |= self._improve(ledger, index)
            self.best.offer(ledger)

    def shed(self, ledger: Ledger) -> None:
        """Leave out groups that break a rule, lowest priority first, until none does."""
        instances = self._problem.instances
        groups = self._dice.sample(self._problem.groups, len(self._problem.groups))
        groups.sort(key=lambda group: max(instances[index].task.priority for index in group))
        for group in groups:
            if not any(faults := ledger.faults) or not self._search.remaining():
                return
            choices = [ledger.placement[index] for index in group]
            for index in group:
                ledger.move(index, None)
            if ledger.faults == faults:
                for index, choice in zip(group, choices, strict=True):
                    ledger.move(index, choice)

    def _improve(self, ledger: Ledger, index: int) -> bool:
        """Move the task to the first better neighbour, if it has one."""
        current = ledger.placement[index]
        assert current
        variants = list(range(len(self._problem.instances[index].task.variants)))
        self._dice.shuffle(variants)
        neighbours: chain[Choice] = chain(
            ((variant, current[1]) for variant in variants),
            ((current[0], host) for host in self.hosts),
        )
        faults, rank = ledger.faults, ledger.rank
        for choice in neighbours:
            if choice == current or ledger.adds_overload(index, choice):
                continue
            if not self._search.remaining():
                break
            ledger.move(index, choice)
            if ledger.faults < faults or (ledger.faults == faults and ledger.rank > rank):
                return True
            ledger.move(index, current)
        return False
