"""Which tasks wait for which, because of `after` and `restart_with`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from task_alloc.model.names import instance_name, split_instance_name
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


def all_prerequisites(system: System, instance: str) -> list[tuple[str | None, str]]:
    """Return all that it comes after, directly or not, as owner and name. None is any owner."""
    found = [split_instance_name(instance)]
    for owner, name in found:
        task = system.task_named[name]
        for other in task.after:
            key = (owner if system.task_named[other].per == task.per else None, other)
            found += [] if key in found else [key]
    return found[1:]


def followed_tasks(system: System, instance: str, present: Iterable[str]) -> list[str]:
    """Return the instances that it restarts with. They pair up as for `after`."""
    owner, task, found = split_instance_name(instance)[0], system.task_of(instance), []
    for name in task.restart_with:
        if system.task_named[name].per in (None, task.per):
            found.append(instance_name(system.task_named[name].per and owner, name))
        else:
            found += [each for each in present if split_instance_name(each)[1] == name]
    return found
