"""The best placement so far and the proven bounds, shared by every technique and thread."""

import threading
from collections.abc import Callable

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
        self.ledger = Ledger(space)
        self.rank = tuple(self.ledger.rank)
        self.placement: Placement = tuple(self.ledger.placement)
        self.infeasible = False
        self._on_improved = on_improved
        self.ceiling = [0] * space.stages
        self._qos_ceiling = 0
        for task in space.problem.system.tasks:
            if instances := space.problem.instances_of[task.name]:
                self.ceiling[space.placing_stage(instances[0])] += len(instances)
                self._qos_ceiling += len(instances) * max(each.qos for each in task.variants)
        self.ceiling[space.qos_stage] = self._qos_ceiling
        self._everything = tuple(self.ceiling[: space.qos_stage])

    @property
    def complete(self) -> bool:
        return self.rank[: self.space.qos_stage] == self._everything

    @property
    def valid(self) -> bool:
        return self.space.problem.partial or self.complete

    @property
    def stage(self) -> int:
        """The first stage that is not proven optimal; the number of stages once all are."""
        rank = self.rank
        return next((s for s, value in enumerate(rank) if value < self.ceiling[s]), len(rank))

    @property
    def proven(self) -> bool:
        return self.infeasible or (self.valid and self.stage == self.space.stages)

    def offer(self, moves: Moves) -> bool:
        """Make the moves if they keep the budgets and improve the rank."""
        with self.lock:
            if accepted := self.ledger.move(moves, only_if_better=True):
                self._publish()
            return accepted

    def adopt(self, ledger: Ledger) -> None:
        """Take over a ledger if it ranks higher. The caller must not change it afterwards."""
        with self.lock:
            if ledger.rank > self.ledger.rank:
                self.ledger = ledger
                self._publish()

    def _publish(self) -> None:
        self.placement, self.rank = tuple(self.ledger.placement), tuple(self.ledger.rank)
        if self._on_improved and self.valid:
            self._on_improved(self.placement)
        self._halt_if_proven()

    def bound(self, stage: int, value: int) -> None:
        if stage == self.space.qos_stage:
            value -= value % self.space.qos_step
        with self.lock:
            self.ceiling[stage] = min(self.ceiling[stage], value)
            if stage < self.space.qos_stage and value < self._everything[stage]:
                self.infeasible = not self.space.problem.partial
            self._halt_if_proven()

    def bound_qos(self, value: int) -> None:
        """Bound the QoS before restart costs, among placements that rank at least as high."""
        self._qos_ceiling = min(self._qos_ceiling, value - value % self.space.qos_step)

    def rule_out(self) -> None:
        """Record that no placement holds every task, where one must."""
        self.infeasible = True
        self._halt_if_proven()

    def _halt_if_proven(self) -> None:
        if self.proven:
            self.clock.halt()

    def outcome(self) -> Outcome:
        with self.lock:
            if not self.valid:
                return Outcome(None, proven=self.infeasible)
            problem, qos_stage = self.space.problem, self.space.qos_stage
            qos_bound = self._qos_ceiling
            if self.stage >= qos_stage:
                # Once net QoS is settled, ranking as high means changing no more.
                settled = self.stage > qos_stage
                changes = -self.rank[qos_stage + 1] if settled else len(problem.running)
                qos_bound = min(qos_bound, self.ceiling[qos_stage] + changes * problem.restart_cost)
            return Outcome(self.placement, proven=self.proven, qos_bound=qos_bound)
