"""A machine's runs, and the tasks that it lacks, as the states that users see."""

from task_alloc.launcher.actual_state import Supervised
from task_alloc.launcher.runs import Phase
from task_alloc.launcher.supervision import Supervisor
from task_alloc.protocol import messages
from task_alloc.protocol.messages import TaskState

_STATES = {
    Phase.RUNNING: messages.RUNNING,
    Phase.REFUSED: messages.RUNNING,
    Phase.INACTIVE: messages.INACTIVE,
    Phase.DONE: messages.DONE,
    Phase.SWITCHING: messages.SWITCHING,
}


def task_states(supervisor: Supervisor) -> tuple[TaskState, ...]:
    actual, plan = supervisor.actual, supervisor.plan
    states = [_primary_state(supervisor, each) for each in actual.primary.values()]
    states += [
        TaskState(*each.key, messages.STANDBY, each.run.detail) for each in actual.standby.values()
    ]
    states += [TaskState(*each.key, messages.EXITING) for each in actual.exiting]
    for task, variant in plan.variants.items():
        primary = actual.primary.get(task)
        if (primary is None or primary.stop_by is not None) and task not in plan.outgoing:
            states.append(TaskState(task, variant, *_why_not_running(supervisor, task, variant)))
    return tuple(sorted(states, key=lambda each: each.task))


def _primary_state(supervisor: Supervisor, each: Supervised) -> TaskState:
    if each.stop_by is not None:
        return TaskState(*each.key, messages.STOPPING, each.run.detail)
    detail = each.run.detail
    if each.target:
        detail = f"to {each.target}"
    elif supervisor.is_deferred(each):
        detail = "it changes once its goal has ended"
    elif each.stale:
        detail = "it restarts for a reload"
    elif each.task in supervisor.plan.outgoing:
        detail = "it moves once its new copy is ready"
    state = _STATES.get(each.phase, messages.STARTING)
    return TaskState(*each.key, state, detail, busy=each.pinned)


def _why_not_running(supervisor: Supervisor, task: str, variant: str) -> tuple[str, str]:
    plan, back_off = supervisor.plan, supervisor.back_off
    if reason := plan.barred.get(task) or plan.held.get(task) or plan.awaited.get(task):
        return messages.WAITING, reason
    if (cause := back_off.cause((task, variant))) is not None:
        return messages.FAILED if (task, variant) in back_off.failed else messages.RESTARTING, cause
    has_old_copy = task in supervisor.actual.primary
    return messages.WAITING, "for the old copy to exit" if has_old_copy else "for room"
