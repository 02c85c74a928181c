"""A solve that runs somewhere else while the fleet logic carries on."""

from dataclasses import dataclass, field
from typing import Protocol

from task_alloc.allocator.what_if import WhatIf
from task_alloc.model.errors import TaskAllocError
from task_alloc.model.result import Result
from task_alloc.model.system import System
from task_alloc.solving import Options


@dataclass(frozen=True)
class Job:
    system: System
    options: Options
    what_if: WhatIf = field(default_factory=WhatIf)  # left to the worker: parsing takes time


class Worker(Protocol):
    """Takes one job at a time, and ends each with exactly one result or error."""

    def submit(self, job: Job) -> None: ...

    def hurry(self) -> None:
        """Ask for the best answer so far."""

    def poll(self) -> Result | TaskAllocError | None: ...
