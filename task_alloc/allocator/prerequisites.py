"""Tell each launcher which of its tasks wait for tasks on other machines."""

from collections.abc import Mapping

from task_alloc.allocator.committed import CommittedAllocation
from task_alloc.model.result import Assignment
from task_alloc.model.start_order import unmet_prerequisites
from task_alloc.protocol.messages import Report, why_down


def awaited_tasks(committed: CommittedAllocation, reports: Mapping[str, Report]) -> dict[str, str]:
    """A task on a machine with no launcher counts as running: nobody could say when it does."""
    system = committed.fleet.system
    if not any(task.after for task in system.tasks):
        return {}
    working = {each.task for report in reports.values() for each in report.tasks if each.works}
    states = {(each.task, name): each for name, report in reports.items() for each in report.tasks}
    down = {
        each: why_down(states.get((each.task, each.processor)))
        for each in committed.result.assignments
        if each.task not in working and each.processor in committed.fleet.launchers
    }
    failed = {each.task for report in reports.values() for each in report.failed}
    for task in committed.result.unplaced:
        down[Assignment(task, "", "")] = "has failed" if task in failed else "has no place"
    return unmet_prerequisites(system, committed.result.assignments, down, elsewhere_only=True)
