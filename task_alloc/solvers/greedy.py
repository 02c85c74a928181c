"""The paper's greedy algorithm: place the smallest variants first-fit, then upgrade in place."""

import random
from bisect import insort
from collections import Counter
from collections.abc import Iterator, Sequence

from task_alloc.model.problem import GONE, Choice, Problem
from task_alloc.model.system import Resources
from task_alloc.solvers.incremental import BestSolution, IncrementalSolution
from task_alloc.solvers.protocol import Outcome, Search

Group = Sequence[int]


def solve(problem: Problem, search: Search) -> Outcome:
    best = BestSolution(search)
    attempts(problem, search, best)
    return best.outcome(problem, "greedy")


def attempts(
    problem: Problem,
    search: Search,
    best: BestSolution,
    owner_firsts: Sequence[bool] = (False, True),
) -> list[IncrementalSolution]:
    """Run the paper's algorithm, offering each result to `best`, and return the allocations.

    It runs around the running tasks that can stay, around the pinned ones only, and from nothing.
    A run that leaves a task out is repeated with the next of `owner_firsts`.
    """
    order = _Order(problem, search.seed)
    solutions = []
    for kept in dict.fromkeys((frozenset(problem.running), problem.pinned, frozenset())):
        for owner_first in owner_firsts:
            attempt = _Attempt(problem, search, order)
            attempt.place(kept, owner_first=owner_first)
            if attempt.solution.is_allocation:
                attempt.upgrade()
                best.offer(attempt.solution)
                solutions.append(attempt.solution)
            if not search.remaining():
                return solutions
            if None not in attempt.solution.placement:
                break
    return solutions


class _Order:
    """Processors, tasks and variants by size. The seed breaks ties."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem = problem
        self._largest: Counter[str] = Counter()
        for processor in problem.processors:
            self._largest |= processor.capacity
        rng = random.Random(seed)

        def by_size(sizes: Sequence[float]) -> list[int]:
            shuffled = rng.sample(range(len(sizes)), len(sizes))
            return sorted(shuffled, key=sizes.__getitem__, reverse=True)

        processors = by_size([self._size(each.capacity) for each in problem.processors])
        self.position = {processor: place for place, processor in enumerate(processors)}
        sizes = {
            task.name: [self._size(variant.needs) for variant in task.variants]
            for task in problem.system.tasks
        }
        self.smallest_first = {name: by_size(each)[::-1] for name, each in sizes.items()}
        self.tasks = by_size([max(sizes[each.task.name]) for each in problem.instances])
        group_of = {index: number for number, each in enumerate(problem.groups) for index in each}
        members: dict[int, list[int]] = {}
        for index in self.tasks:
            members.setdefault(group_of[index], []).append(index)
        self.groups = sorted(members.values(), key=self._stage)

    def _size(self, amounts: Resources) -> float:
        """Resources have different units, so each counts as a share of the largest capacity."""
        return sum(amount / max(1, self._largest[name]) for name, amount in amounts.items())

    def _stage(self, group: Group) -> int:
        """Residence first, then coresidence, then the rest."""
        tasks = [self._problem.instances[index].task for index in group]
        if any(task.runs_on or any(each.runs_on for each in task.variants) for task in tasks):
            return 0
        return 1 if len(group) > 1 else 2


class _Attempt:
    def __init__(self, problem: Problem, search: Search, order: _Order) -> None:
        self.solution = IncrementalSolution(problem)
        self._problem = problem
        self._search = search
        self._order = order
        # For instances that are alike, the hosts not yet found to be too full.
        self._roomy: dict[tuple[str, int], list[int]] = {}

    def place(self, kept: frozenset[int], *, owner_first: bool) -> None:
        """Place every group that fits. With `owner_first`, also go by priority."""
        groups = self._order.groups
        if owner_first and self._problem.partial:
            groups = sorted(groups, key=self._priority, reverse=True)
        groups = [group for group in groups if not self._keep(group, kept)]
        for group in groups:
            owner = self._problem.instances[group[0]].owner
            placed = (owner_first and owner is not None and self._put(group, owner)) or any(
                self._put(group, host) for host in self._hosts(group[0])
            )
            if not self._search.remaining() or not (placed or self._problem.partial):
                return

    def upgrade(self) -> None:
        """Raise each task by one step where that fits, and again while any rises."""
        tasks = self._order.tasks
        while tasks:
            tasks = [index for index in tasks if self._search.remaining() and self._raise(index)]

    def _priority(self, group: Group) -> int:
        return max(self._problem.instances[index].task.priority for index in group)

    def _hosts(self, index: int) -> Iterator[int]:
        """Yield, largest first, the processors that may have room for the task."""
        instance, position = self._problem.instances[index], self._order.position.__getitem__
        kind, variants = (
            (instance.task.name, id(instance.residences)),
            range(len(instance.residences)),
        )
        if kind not in self._roomy:
            hosts = frozenset().union(*(each.hosts for each in instance.residences))
            self._roomy[kind] = sorted(hosts, key=position)
        candidates = self._roomy[kind].copy()
        if instance.owner is not None:
            insort(candidates, instance.owner, key=position)
        for host in candidates:
            if not self._search.remaining():
                return
            if not all(self.solution.adds_overload(index, (each, host)) for each in variants):
                yield host
            elif host != instance.owner:
                self._roomy[kind].remove(host)  # room only shrinks while placing

    def _keep(self, group: Group, kept: frozenset[int]) -> bool:
        """Leave the kept members as they run, and put the others beside them."""
        staying = {i: self._problem.running[i] for i in group if i in kept}
        if not staying:
            return False
        _, host = next(iter(staying.values()))
        options = ([staying[i]] if i in staying else self._smallest_first(i, host) for i in group)
        return self._all_or_none(group, options)

    def _put(self, group: Group, host: int) -> bool:
        return self._all_or_none(group, (self._smallest_first(index, host) for index in group))

    def _smallest_first(self, index: int, host: int) -> list[Choice]:
        name = self._problem.instances[index].task.name
        return [(variant, host) for variant in self._order.smallest_first[name]]

    def _all_or_none(self, group: Group, options: Iterator[list[Choice]]) -> bool:
        """Give each member the first of its options that breaks no rule."""
        for index, choices in zip(group, options, strict=True):
            if not self._search.remaining() or not any(self._try(index, at) for at in choices):
                for member in group:
                    self.solution.move(member, None)
                return False
        return True

    def _raise(self, index: int) -> bool:
        if (choice := self.solution.placement[index]) is None:
            return False
        variants = self._problem.instances[index].task.variants
        steps = sorted((each.qos, step) for step, each in enumerate(variants))
        return any(
            self._try(index, (step, choice[1]))
            for qos, step in steps
            if qos > variants[choice[0]].qos
        )

    def _try(self, index: int, choice: Choice) -> bool:
        """Make the move if it breaks no rule and, for a placed task, is worth its restart."""
        solution = self.solution
        if GONE in choice or not self._problem.allows(index, *choice):
            return False
        if solution.adds_overload(index, choice):
            return False
        before, rank = solution.placement[index], solution.rank
        solution.move(index, choice)
        if not any(solution.faults) and solution.rank > rank:
            return True
        solution.move(index, before)
        return False
