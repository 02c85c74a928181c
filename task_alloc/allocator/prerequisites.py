"""Tell each launcher which of its tasks wait for, or restart with, tasks on other machines."""

from collections.abc import Iterable, Mapping

from task_alloc.allocator.committed import CommittedAllocation
from task_alloc.model.names import split_instance_name
from task_alloc.model.result import Assignment
from task_alloc.model.start_order import followed_tasks, unmet_prerequisites
from task_alloc.model.system import System
from task_alloc.protocol.messages import RUNNING, Report, TaskState, why_down


def awaited_tasks(
    system: System, committed: CommittedAllocation, reports: Mapping[str, Report]
) -> dict[str, str]:
    """A task on a machine with no launcher counts as running: nobody could say when it does."""
    if not any(task.after for task in system.tasks):
        return {}
    assignments = [a for a in committed.result.assignments if system.has(a.task, a.variant)]
    working = {each.task for report in reports.values() for each in report.tasks if each.works}
    states = {(each.task, name): each for name, report in reports.items() for each in report.tasks}
    down = {
        each: why_down(states.get((each.task, each.processor)))
        for each in assignments
        if each.task not in working and each.processor in committed.fleet.launchers
    }
    failed = {each.task for report in reports.values() for each in report.failed}
    for task in committed.result.unplaced:
        if split_instance_name(task)[1] in system.task_named:
            down[Assignment(task, "", "")] = "has failed" if task in failed else "has no place"
    return unmet_prerequisites(system, assignments, down, elsewhere_only=True)


def followed_copies(
    system: System, hosted: Iterable[Assignment], working: Mapping[str, TaskState]
) -> tuple[TaskState, ...]:
    """Return the working copies of what those tasks `restart_with`."""
    known = (each.task for each in hosted if system.has(each.task, each.variant))
    followed = {other for task in known for other in followed_tasks(system, task, working)}
    return tuple(
        TaskState(task, "", RUNNING, run=working[task].run)
        for task in sorted(followed & working.keys())
    )
