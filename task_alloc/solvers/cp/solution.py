"""A placement that keeps every budget, with its spare room and rank kept up exactly."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from task_alloc.model.problem import Choice
from task_alloc.solvers.cp.link_loads import LinkLoads
from task_alloc.solvers.cp.presolve import Group, Moves, PresolvedProblem


class FeasibleSolution:
    """Tasks may be unplaced. Residence and coresidence are the caller's to keep."""

    def __init__(self, presolved: PresolvedProblem) -> None:
        self.presolved = presolved
        self.placement: list[Choice | None] = [None] * len(presolved.problem.instances)
        self.room = [dict(processor.capacity) for processor in presolved.problem.processors]
        self.link_loads = LinkLoads(presolved.problem, self.placement)
        self.rank = presolved.empty_rank()
        self._networked = bool(presolved.problem.flows)

    def host(self, group: Group) -> int | None:
        choice = self.placement[group[0]]
        return choice[1] if choice else None

    def unplaced(self) -> list[Group]:
        return [group for group in self.presolved.groups if self.placement[group[0]] is None]

    def move(self, moves: Moves, *, only_if_better: bool = False) -> bool:
        """Make all of the moves, or none if they would exceed a budget."""
        rank = self.rank.copy() if only_if_better else []
        undo = self._write(moves)
        accepted = self.rank > rank and self._within_budgets(moves)
        if not accepted:
            self._write(undo)
        self.link_loads.settle()
        return accepted

    @contextmanager
    def without(self, groups: Iterable[Group]) -> Iterator[None]:
        """Lift the groups out for a while, to see the room that the others leave."""
        undo = self._write({index: None for group in groups for index in group})
        try:
            yield
        finally:
            self._write(undo)
            self.link_loads.settle()

    def _within_budgets(self, moves: Moves) -> bool:
        for choice in moves.values():
            if choice and min(self.room[choice[1]].values()) < 0:
                return False
        return not self._networked or self.link_loads.within_budgets()

    def _write(self, moves: Moves) -> Moves:
        undo = {}
        for index, choice in moves.items():
            if (old := self.placement[index]) != choice:
                undo[index] = old
                if old:
                    self._shift(index, old, -1)
                if choice:
                    self._shift(index, choice, 1)
                self.placement[index] = choice
        return undo

    def _shift(self, index: int, choice: Choice, sign: int) -> None:
        room = self.room[choice[1]]
        for resource, need in self.presolved.variant(index, choice[0]).needs.items():
            room[resource] = room.get(resource, 0) - sign * need
        for stage, amount in self.presolved.gain(index, choice):
            self.rank[stage] += sign * amount
        if self._networked:
            self.link_loads.shift(index, choice, sign)
