"""When each run that must stop is asked to, and how long it gets."""

from collections.abc import Mapping

from task_alloc.launcher.actual_state import ActualState, Supervised
from task_alloc.launcher.intent import NO_INTENT, Intent
from task_alloc.launcher.runs import FOREVER
from task_alloc.model.names import split_instance_name
from task_alloc.model.start_order import all_prerequisites
from task_alloc.model.system import System
from task_alloc.protocol.timing import HURRIED_STOP


def stop_in_order(
    actual: ActualState, intents: Mapping[str, Intent], system: System, now: float
) -> None:
    """A task stops once those that come `after` it, and stop too, have exited."""
    stopping = [each for each in actual.primary.values() if each.stopping]
    first = [(each.run.system, each.task) for each in stopping if not each.runner.unkillable]
    first += [(system, task) for task, intent in intents.items() if intent.stopping_elsewhere]
    dependants = {key: task for of, task in first for key in all_prerequisites(of, task)}
    for each in stopping:
        owner, name = split_instance_name(each.task)
        dependant = dependants.get((owner, name)) or dependants.get((None, name))
        cannot_wait = each.crash is not None or _is_hurried(each, intents)
        each.stops_after = "" if cannot_wait or each.run.stop_by < FOREVER else dependant or ""
    # Runs from different versions of the file can wait for each other.
    is_stuck = len(first) == len(stopping) and all(each.stops_after for each in stopping)
    for each in stopping:
        if is_stuck or not each.stops_after:
            each.stops_after = ""
            stop_now(each, hurried=_is_hurried(each, intents), now=now)


def stop_now(each: Supervised, *, hurried: bool, now: float) -> None:
    each.stopping = True
    each.runner.stop(now, now + min(each.run.stop_timeout, HURRIED_STOP if hurried else FOREVER))


def _is_hurried(each: Supervised, intents: Mapping[str, Intent]) -> bool:
    """Only the end of a lease cuts a task's own `stop_timeout` short, or risks its neighbours."""
    intent, run = intents.get(each.task, NO_INTENT), each.run
    is_spared = run.variant.stop_timeout is not None or bool(run.shared_process)
    return intent.lease_has_ended or (intent.hurried and not is_spared)
