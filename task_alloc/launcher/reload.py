"""Which of a machine's runs a reloaded system file changes."""

from task_alloc.launcher.actual_state import Supervised
from task_alloc.launcher.back_off import Key
from task_alloc.launcher.preparation import Fingerprints
from task_alloc.launcher.supervision import Supervisor
from task_alloc.model.errors import InputError
from task_alloc.model.system import System


def compared_starts(supervisor: Supervisor, system: System) -> set[Key]:
    """Return those whose fingerprints in that system a reload needs."""
    keys = {(each.task, variant) for each in supervisor.actual for variant in _starts(each)}
    return {key for key in keys | supervisor.back_off.troubled if system.has(*key)}


def changed_runs(supervisor: Supervisor, fingerprints: Fingerprints) -> list[Supervised]:
    """Raise InputError if something that runs could not start from the new system."""
    changed = []
    for each in supervisor.actual:
        for variant, before in _starts(each).items():
            after = fingerprints.get((each.task, variant))
            if isinstance(after, InputError):
                raise InputError(f"{each.task} could not start again: {after}")
            if after is None or before not in (None, after):
                changed.append(each)
    return changed


def reload_runs(
    supervisor: Supervisor, system: System, fingerprints: Fingerprints, now: float
) -> None:
    """Raise InputError, and then change nothing."""
    changed = set(changed_runs(supervisor, fingerprints))
    supervisor.rollback.note_reload(supervisor.actual, supervisor.system, changed, now)
    supervisor.system = system
    supervisor.activate_themselves.clear()
    for each in supervisor.actual:
        each.stale = each in changed
        if not (each.stale or each.stopping):
            if each.run.task.restart_with != system.task_of(each.task).restart_with:
                each.copies.clear()
            each.run.good_inputs = None
            each.runner.rebind(system)
    # A variant that has failed gets a fresh chance only if something about it is new.
    for key in supervisor.back_off.troubled:
        after = fingerprints.get(key)
        if supervisor.crashed_as.get(key, "") != (after if isinstance(after, str) else ""):
            supervisor.back_off.note_healthy(key)


def _starts(each: Supervised) -> dict[str, str | None]:
    """Return its variants, each with its fingerprint once that has been prepared."""
    run = each.run
    starts = {run.assignment.variant: run.prepared}
    starts |= {run.switch.variant: run.switch.prepared} if run.switch else {}
    return {} if each.stopping else {v: p.fingerprint if p else None for v, p in starts.items()}
