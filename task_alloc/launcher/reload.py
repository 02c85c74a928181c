"""Which of a machine's runs a reloaded system file changes."""

from task_alloc.launcher.actual_state import Supervised
from task_alloc.launcher.supervision import Supervisor
from task_alloc.model.errors import InputError
from task_alloc.model.system import System


def changed_runs(supervisor: Supervisor, system: System) -> list[Supervised]:
    """Raise InputError if something that runs could not start from this system."""
    changed = []
    for each in supervisor.actual:
        if each.stop_by is not None:
            continue
        try:
            if not all(
                _starts_alike(supervisor, system, each, v) for v in {each.key[1], each.target} if v
            ):
                changed.append(each)
        except InputError as error:
            raise InputError(f"{each.task} could not start again: {error}") from error
    return changed


def reload_runs(supervisor: Supervisor, system: System) -> None:
    """Raise InputError, and then change nothing."""
    changed = changed_runs(supervisor, system)
    supervisor.system = system
    for each in supervisor.actual:
        each.stale, each.unswitchable = each in changed, None
        if not each.stale and each.stop_by is None:
            each.system = system
            each.run.rebind(system)
    # A variant that has failed gets a fresh chance only if something about it is new.
    for key in {*supervisor.last_tried, *supervisor.back_off.failed}:
        if supervisor.last_tried.get(key, "") != supervisor.try_fingerprint(system, *key):
            supervisor.back_off.note_healthy(key)


def _starts_alike(supervisor: Supervisor, system: System, each: Supervised, variant: str) -> bool:
    if not system.has(each.task, variant):
        return False
    return supervisor.fingerprint(system, each.task, variant) == each.fingerprints.get(variant)
