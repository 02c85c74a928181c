"""The best placement so far and the proven bounds, shared by every technique and thread."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from heapq import nlargest

from task_alloc.model.problem import Placement
from task_alloc.solvers.cp.clock import Clock
from task_alloc.solvers.cp.ledger import Ledger
from task_alloc.solvers.cp.space import Moves, Space
from task_alloc.solvers.protocol import Outcome


class Incumbent:
    """Holds a partial placement too where none may be returned, as a start for repairs.

    `ceiling[stage]` bounds that stage among the placements that are optimal in the earlier ones.
    """

    def __init__(
        self, space: Space, clock: Clock, on_improved: Callable[[Placement], None] | None = None
    ) -> None:
        self.space = space
        self.clock = clock
        self.lock = threading.RLock()  # guards the ledger
        self._publishing = threading.Lock()
        self.ledger = Ledger(space)
        self.rank = tuple(self.ledger.rank)
        self.placement: Placement = tuple(self.ledger.placement)
        self._overloaded = False  # proven: no placement holds every task
        self._on_improved = on_improved
        self.ceiling = [*space.everything, space.most_qos, 0, 0]
        self._qos_ceiling = space.most_qos
        self._rank_bounds: list[Sequence[int]] = []

    @property
    def complete(self) -> bool:
        return list(self.rank[: self.space.qos_stage]) == self.space.everything

    @property
    def valid(self) -> bool:
        return self.space.problem.partial or self.complete

    @property
    def stage(self) -> int:
        """The first stage that is not proven optimal; the number of stages once all are."""
        rank = self.rank
        return next((s for s, value in enumerate(rank) if value < self.ceiling[s]), len(rank))

    @property
    def infeasible(self) -> bool:
        return self._overloaded and not self.space.problem.partial

    @property
    def proven(self) -> bool:
        return self.infeasible or (self.valid and self.stage == self.space.stages)

    def attempts(self) -> Iterator[bool]:
        """Yield whether tasks are optional: first not, then so if that is still worth a try."""
        if not self._overloaded:
            yield False
        if self.space.problem.partial and not self.complete:
            yield True

    @contextmanager
    def editing(self) -> Iterator[Ledger]:
        """Lend out the ledger, for moves that do not lower its rank."""
        with self.lock:
            yield self.ledger
            if tuple(self.ledger.rank) > self.rank:
                self._publish()

    def offer(self, moves: Moves) -> bool:
        """Make the moves if they keep the budgets and improve the rank."""
        with self.editing() as ledger:
            return ledger.move(moves, only_if_better=True)

    def adopt(self, ledger: Ledger) -> None:
        """Take over a ledger if it ranks higher. The caller must not change it afterwards."""
        with self.lock:
            if ledger.rank > self.ledger.rank:
                self.ledger = ledger
                self._publish()

    def _publish(self) -> None:
        with self._publishing:
            improved = tuple(self.ledger.rank) > self.rank
            self.placement, self.rank = tuple(self.ledger.placement), tuple(self.ledger.rank)
            if improved and self._on_improved and self.valid:
                self._on_improved(self.placement)
        for rank in self._rank_bounds:
            self._apply(rank)
        self._halt_if_proven()

    def bound(self, stage: int, value: int) -> None:
        if stage == self.space.qos_stage:
            value -= value % self.space.qos_step
        with self.lock:
            self.ceiling[stage] = min(self.ceiling[stage], value)
            if stage < self.space.qos_stage and value < self.space.everything[stage]:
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
        self._qos_ceiling = min(self._qos_ceiling, value - value % self.space.qos_step)

    def rule_out(self) -> None:
        """Record that no placement holds every task."""
        self._overloaded = True
        self._halt_if_proven()

    def _halt_if_proven(self) -> None:
        if self.proven:
            self.clock.halt()

    def rearrange(self, change: Callable[[Ledger], None]) -> None:
        """Make moves that may leave the rank as it is, unless a late thread has the ledger."""
        if self.lock.acquire(blocking=False):
            try:
                change(self.ledger)
                self._publish()
            finally:
                self.lock.release()

    def close(self) -> Outcome:
        """Return the outcome, and report no more. This never waits for a busy thread."""
        with self._publishing:
            self._on_improved = None
            if not self.valid:
                return Outcome(None, proven=self.infeasible)
            problem, qos_stage = self.space.problem, self.space.qos_stage
            qos_bound = self._qos_ceiling if self.complete else self.space.most_qos
            if self.stage >= qos_stage:
                # Once net QoS is settled, ranking as high means changing no more.
                settled = self.stage > qos_stage
                changes = -self.rank[qos_stage + 1] if settled else len(problem.running)
                paid = sum(nlargest(changes, problem.restart_costs.values()))
                qos_bound = min(qos_bound, self.ceiling[qos_stage] + paid)
            return Outcome(self.placement, proven=self.proven, qos_bound=qos_bound)
