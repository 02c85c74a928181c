"""A solve that runs somewhere else while the fleet logic carries on."""

import threading
from dataclasses import dataclass, field, replace
from typing import Protocol

from task_alloc.allocator.what_if import WhatIf
from task_alloc.model.errors import TaskAllocError
from task_alloc.model.result import Result
from task_alloc.model.system import System
from task_alloc.solving import Options, solve_system


@dataclass(frozen=True)
class Job:
    system: System
    options: Options
    what_if: WhatIf = field(default_factory=WhatIf)  # left to the worker: parsing takes time
    lenient: System | None = None  # solved instead if measurements cost a task its place

    def solve(self, stop: threading.Event | None = None) -> Result:
        if self.lenient is None:
            return solve_system(self.what_if.applied_to(self.system), self.options, stop=stop)
        options = replace(self.options, time_limit=self.options.time_limit / 2)
        strict = solve_system(self.what_if.applied_to(self.system), options, stop=stop)
        if not strict.unplaced:
            return strict
        lenient = solve_system(self.what_if.applied_to(self.lenient), options, stop=stop)
        return lenient if len(lenient.unplaced) < len(strict.unplaced) else strict


class Worker(Protocol):
    """Takes one job at a time, and ends each with exactly one result or error."""

    def submit(self, job: Job) -> None: ...

    def hurry(self) -> None:
        """Ask for the best answer so far."""

    def poll(self) -> Result | TaskAllocError | None: ...
