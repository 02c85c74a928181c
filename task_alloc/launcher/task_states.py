"""A machine's runs, and the tasks that it lacks, as the states that users see."""

from task_alloc.launcher.actual_state import Supervised
from task_alloc.launcher.runs import Status
from task_alloc.launcher.supervision import Supervisor
from task_alloc.protocol import messages
from task_alloc.protocol.messages import TaskState

_STATES = {
    Status.RUNNING: messages.RUNNING,
    Status.REFUSED: messages.RUNNING,
    Status.INACTIVE: messages.INACTIVE,
    Status.DONE: messages.DONE,
    Status.SWITCHING: messages.SWITCHING,
}


def task_states(supervisor: Supervisor) -> tuple[TaskState, ...]:
    actual = supervisor.actual
    states = [_primary_state(supervisor, each) for each in actual.primary.values()]
    states += [
        TaskState(*e.key, messages.STANDBY, e.runner.detail) for e in actual.standby.values()
    ]
    states += [TaskState(*each.key, messages.EXITING) for each in actual.exiting]
    for task, intent in supervisor.intents.items():
        primary, variant = actual.primary.get(task), intent.variant
        if variant and (primary is None or primary.stopping) and not intent.outgoing:
            states.append(TaskState(task, variant, *_why_not_running(supervisor, task, variant)))
    return tuple(sorted(states, key=lambda each: each.task))


def _primary_state(supervisor: Supervisor, each: Supervised) -> TaskState:
    detail = each.runner.detail
    if each.stopping:
        detail = f"after {each.stops_after}" if each.stops_after else detail
        return TaskState(*each.key, messages.STOPPING, detail)
    if each.target:
        detail = f"to {each.target}"
    elif supervisor.is_deferred(each):
        detail = "it changes once its goal has ended"
    elif each.restarts:
        detail = f"it restarts {each.restarts}"
    elif supervisor.intent(each.task).outgoing:
        detail = "it moves once its new copy is ready"
    state = _STATES.get(each.status, messages.STARTING)
    return TaskState(*each.key, state, detail, busy=each.pinned, run=each.run.name)


def _why_not_running(supervisor: Supervisor, task: str, variant: str) -> tuple[str, str]:
    intent, back_off = supervisor.intent(task), supervisor.back_off
    if reason := intent.barred or intent.held or intent.awaited:
        return messages.WAITING, reason
    if (cause := back_off.cause((task, variant))) is not None:
        return messages.FAILED if (task, variant) in back_off.failed else messages.RESTARTING, cause
    has_old_copy = task in supervisor.actual.primary
    return messages.WAITING, "for the old copy to exit" if has_old_copy else "for room"
