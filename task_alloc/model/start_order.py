"""Which tasks must wait because of `after`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from task_alloc.model.result import Assignment
from task_alloc.model.system import System


def unmet_prerequisites(
    system: System,
    assignments: Iterable[Assignment],
    down: Mapping[Assignment, str],
    *,
    elsewhere_only: bool = False,
) -> dict[str, str]:
    """Return what each waiting task waits for. `down` says of a task why it does not work."""
    by_owner, by_task = {}, defaultdict(list)
    for each in down:
        name = system.task_of(each.task).name
        by_owner[name, each.owner] = [each]
        by_task[name].append(each)
    unmet: dict[str, str] = {}
    for each in assignments if down else ():
        task = system.task_of(each.task)
        for name in task.after:
            paired = system.task_named[name].per == task.per
            for other in by_owner.get((name, each.owner), ()) if paired else by_task[name]:
                if not (elsewhere_only and other.processor == each.processor):
                    unmet.setdefault(each.task, f"for {other.task}, which {down[other]}")
                    break
    return unmet
