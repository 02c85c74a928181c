"""Waits for what a target promises, where waiting in vain is a miss and no error."""

from collections.abc import Callable
from contextlib import suppress

from task_alloc.clients.observer import Observer
from task_alloc.model.errors import TaskAllocError


def happens(observer: Observer, condition: Callable[[], object], within: float = 60.0) -> bool:
    with suppress(TaskAllocError):
        return bool(observer.wait_for(condition, "a target", within))
    return False
