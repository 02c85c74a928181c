"""What every solver is given and gives back."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from task_alloc.model.problem import Placement, Problem


@dataclass(frozen=True, kw_only=True)
class Search:
    """How long to search, and whom to tell."""

    deadline: float  # on time.monotonic()
    seed: int = 0
    cores: int = 1
    backend: str | None = None  # what follows the colon in `minizinc:chuffed`
    # Called, from any thread, with valid placements as they improve. The caller may keep them.
    on_improved: Callable[[Placement], None] | None = None
    # Once set, the solver returns its best so far within a fraction of a second.
    stop: threading.Event = field(default_factory=threading.Event)

    def remaining(self) -> float:
        return 0.0 if self.stop.is_set() else max(0.0, self.deadline - time.monotonic())


@dataclass(frozen=True)
class Outcome:
    placement: Placement | None
    # With a placement: it is best in every objective. With none: no allocation exists.
    proven: bool = False
    # No allocation that ranks at least as high as the placement has more QoS than this.
    qos_bound: int | None = None
    # For the user, such as an option that this solver could not honour.
    notes: tuple[str, ...] = ()


class Solver(Protocol):
    def __call__(self, problem: Problem, search: Search) -> Outcome: ...
