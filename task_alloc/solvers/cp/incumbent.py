"""The best placement so far and the proven bounds, shared by every technique and thread."""

import threading
from collections.abc import Callable, Sequence
from heapq import nlargest

from task_alloc.model.check import score
from task_alloc.model.problem import Placement
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.presolve import PresolvedProblem
from task_alloc.solvers.protocol import Outcome

_WRONG_BOUND = (
    "cp found an answer above one of its own bounds, so it claims no proof: a fault in cp"
)


class Incumbent:
    """Holds a partial placement too where none may be returned, as a start for the search.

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
        self.placement: Placement = (None,) * len(presolved.problem.instances)
        self.rank = tuple(presolved.empty_rank())
        self.first_complete: Placement = ()  # the first that left nothing out, once there is one
        self.annealed = False  # whether the engine was first to reach this rank
        self.overloaded = False  # proven: no placement holds every task
        self.ceiling = [*presolved.everything, presolved.most_qos, 0, 0]
        self.callback_error: Exception | None = None
        self._lock = threading.RLock()
        self._on_improved = on_improved
        self._qos_ceiling = presolved.most_qos
        self._rank_bounds: list[Sequence[int]] = []
        self._refuted = False  # a placement has beaten a bound, so none is trusted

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
        return next((s for s, value in enumerate(rank) if value != self.ceiling[s]), len(rank))

    @property
    def infeasible(self) -> bool:
        return self.overloaded and not self.valid

    @property
    def proven(self) -> bool:
        settled = self.infeasible or (self.valid and self.stage == self.presolved.stages)
        return settled and not self._refuted

    def offer(self, placement: Placement, *, annealed: bool = False, ties: bool = False) -> bool:
        """Take a placement that keeps every limit if it ranks higher, or with `ties` as high."""
        rank = score(self.presolved.problem, placement).rank
        with self._lock:
            improved = rank > self.rank
            if improved and not self.complete:
                self.first_complete = placement
            if improved or (ties and rank == self.rank):
                self.placement, self.rank = placement, rank
            if improved:
                self.annealed = annealed
                self._report()
                for bound in self._rank_bounds:
                    self._apply(bound)
                self._review()
        return improved

    def _report(self) -> None:
        try:
            if self._on_improved and self.valid:
                self._on_improved(self.placement)
        except Exception as error:  # the caller's own, so it must get it back
            self.callback_error, self._on_improved = error, None
            self.deadline.halt()

    def bound(self, stage: int, value: int) -> None:
        if stage == self.presolved.qos_stage:
            value -= value % self.presolved.qos_step
        with self._lock:
            self.ceiling[stage] = min(self.ceiling[stage], value)
            if stage < self.presolved.qos_stage and value < self.presolved.everything[stage]:
                self.overloaded = True
            self._review()

    def bound_rank(self, rank: Sequence[int]) -> None:
        """Record that no placement ranks higher than this in its first stages."""
        with self._lock:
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
        with self._lock:
            self.overloaded = True
            self._review()

    def _review(self) -> None:
        self._refuted |= list(self.rank) > self.ceiling or (self.overloaded and self.complete)
        if self.proven:
            self.deadline.halt()

    def outcome(self) -> Outcome:
        if not self.valid:
            return Outcome(None, proven=self.proven)
        problem, qos_stage = self.presolved.problem, self.presolved.qos_stage
        qos_bound = self._qos_ceiling if self.complete else self.presolved.most_qos
        if self.stage >= qos_stage:
            # Once net QoS is settled, ranking as high means changing no more.
            settled = self.stage > qos_stage
            changes = -self.rank[qos_stage + 1] if settled else len(problem.running)
            paid = sum(nlargest(changes, problem.restart_costs.values()))
            qos_bound = min(qos_bound, self.ceiling[qos_stage] + paid)
        if self._refuted or qos_bound < score(problem, self.placement).qos:
            return Outcome(self.placement, notes=(_WRONG_BOUND,))
        return Outcome(self.placement, proven=self.proven, qos_bound=qos_bound)
