"""The best placement so far and the proven bounds, shared by every technique and thread."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from heapq import nlargest

from task_alloc.model.problem import Placement
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.presolve import Moves, PresolvedProblem
from task_alloc.solvers.cp.solution import FeasibleSolution
from task_alloc.solvers.protocol import Outcome


class Incumbent:
    """Holds a partial placement too where none may be returned, as a start for repairs.

    `ceiling[stage]` bounds that stage among the placements that are optimal in the earlier ones.
    """

    def __init__(
        self,
        presolved: PresolvedProblem,
        deadline: Deadline,
        on_improved: Callable[[Placement], None] | None = None,
    ) -> None:
        self.presolved = presolved
        self.deadline = deadline
        self.lock = threading.RLock()  # guards the solution
        self._publishing = threading.Lock()
        self.solution = FeasibleSolution(presolved)
        self.rank = tuple(self.solution.rank)
        self.placement: Placement = tuple(self.solution.placement)
        self._overloaded = False  # proven: no placement holds every task
        self._on_improved = on_improved
        self.ceiling = [*presolved.everything, presolved.most_qos, 0, 0]
        self._qos_ceiling = presolved.most_qos
        self._rank_bounds: list[Sequence[int]] = []

    @property
    def complete(self) -> bool:
        return list(self.rank[: self.presolved.qos_stage]) == self.presolved.everything

    @property
    def valid(self) -> bool:
        return self.presolved.problem.partial or self.complete

    @property
    def stage(self) -> int:
        """The first stage that is not proven optimal; the number of stages once all are."""
        rank = self.rank
        return next((s for s, value in enumerate(rank) if value < self.ceiling[s]), len(rank))

    @property
    def infeasible(self) -> bool:
        return self._overloaded and not self.presolved.problem.partial

    @property
    def proven(self) -> bool:
        return self.infeasible or (self.valid and self.stage == self.presolved.stages)

    def attempts(self) -> Iterator[bool]:
        """Yield whether tasks are optional: first not, then so if that is still worth a try."""
        if not self._overloaded:
            yield False
        if self.presolved.problem.partial and not self.complete:
            yield True

    @contextmanager
    def editing(self) -> Iterator[FeasibleSolution]:
        """Lend out the solution, for moves that do not lower its rank."""
        with self.lock:
            yield self.solution
            if tuple(self.solution.rank) > self.rank:
                self._publish()

    def offer(self, moves: Moves) -> bool:
        """Make the moves if they keep the budgets and improve the rank."""
        with self.editing() as solution:
            return solution.move(moves, only_if_better=True)

    def adopt(self, solution: FeasibleSolution) -> None:
        """Take over a solution if it ranks higher. The caller must not change it afterwards."""
        with self.lock:
            if solution.rank > self.solution.rank:
                self.solution = solution
                self._publish()

    def _publish(self) -> None:
        with self._publishing:
            improved = tuple(self.solution.rank) > self.rank
            self.placement, self.rank = tuple(self.solution.placement), tuple(self.solution.rank)
            if improved and self._on_improved and self.valid:
                self._on_improved(self.placement)
        for rank in self._rank_bounds:
            self._apply(rank)
        self._halt_if_proven()

    def bound(self, stage: int, value: int) -> None:
        if stage == self.presolved.qos_stage:
            value -= value % self.presolved.qos_step
        with self.lock:
            self.ceiling[stage] = min(self.ceiling[stage], value)
            if stage < self.presolved.qos_stage and value < self.presolved.everything[stage]:
                self._overloaded = True
            self._halt_if_proven()

    def bound_rank(self, rank: Sequence[int]) -> None:
        """Record that no placement ranks higher than this in its first stages."""
        with self.lock:
            self._rank_bounds.append(rank)
            self._apply(rank)

    def _apply(self, rank: Sequence[int]) -> None:
        for stage, value in enumerate(rank):
            self.bound(stage, value)
            if self.rank[stage] < value:
                return  # the optimum may be lower here, and then higher in what follows

    def bound_qos(self, value: int) -> None:
        """Bound the QoS before restart costs, among placements that leave nothing out."""
        self._qos_ceiling = min(self._qos_ceiling, value - value % self.presolved.qos_step)

    def rule_out(self) -> None:
        """Record that no placement holds every task."""
        self._overloaded = True
        self._halt_if_proven()

    def _halt_if_proven(self) -> None:
        if self.proven:
            self.deadline.halt()

    def rearrange(self, change: Callable[[FeasibleSolution], None]) -> None:
        """Make moves that may leave the rank as it is, unless a late thread has the solution."""
        if self.lock.acquire(blocking=False):
            try:
                change(self.solution)
                self._publish()
            finally:
                self.lock.release()

    def close(self) -> Outcome:
        """Return the outcome, and report no more. This never waits for a busy thread."""
        with self._publishing:
            self._on_improved = None
            if not self.valid:
                return Outcome(None, proven=self.infeasible)
            problem, qos_stage = self.presolved.problem, self.presolved.qos_stage
            qos_bound = self._qos_ceiling if self.complete else self.presolved.most_qos
            if self.stage >= qos_stage:
                # Once net QoS is settled, ranking as high means changing no more.
                settled = self.stage > qos_stage
                changes = -self.rank[qos_stage + 1] if settled else len(problem.running)
                paid = sum(nlargest(changes, problem.restart_costs.values()))
                qos_bound = min(qos_bound, self.ceiling[qos_stage] + paid)
            return Outcome(self.placement, proven=self.proven, qos_bound=qos_bound)
