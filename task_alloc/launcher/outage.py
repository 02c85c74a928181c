"""What a launcher runs when it has no allocation to rely on."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import partial

from task_alloc.model.amounts import round_up
from task_alloc.model.result import Assignment
from task_alloc.model.system import CPU, Processor, System, fits
from task_alloc.protocol.learnt import least_cpu, with_learnt_needs
from task_alloc.protocol.messages import LearntNeed
from task_alloc.solvers.alone import run_alone


@dataclass(frozen=True)
class OutageInputs:
    system: System
    processor: Processor
    failed: frozenset[Assignment]
    busy: tuple[str, ...]
    learnt: tuple[LearntNeed, ...]
    cpu_withheld: float


def outage_assignments(
    local: OutageInputs,
    *,
    still_working: Iterable[Assignment],
    standbys: Collection[Assignment],
    keeps_hosts: bool = False,
) -> tuple[Assignment, ...]:
    """Its own tasks on itself, then whatever else still works and has room left.

    Its hot `standbys` take over as they are, since no other copy could work as soon. With
    `keeps_hosts`, those of its own that work elsewhere stay there, and the standbys keep room.
    """
    system, processor = _as_measured(local)
    name, failed = processor.name, local.failed
    still_working = [
        each
        for each in still_working
        if each.owner != name or system.task_of(each.task).per in processor.tags
    ]
    lent = [
        Assignment(each.task, variant.name, name)
        for each in still_working
        if keeps_hosts and each.processor != name
        for variant in system.task_of(each.task).variants
    ]
    running, busy = {each.task: each for each in still_working}, list(local.busy)
    room = Counter(processor.capacity)
    for each in standbys:
        if keeps_hosts:
            room -= Counter(system.variant_of(each.task, each.variant).needs)
        else:
            running[each.task] = each
            busy.append(each.task)
    processor = replace(processor, capacity={name: room[name] for name in processor.capacity})
    solve = partial(run_alone, system, processor, running=running.values(), busy=busy)
    result = solve(banned=[*failed, *lent])
    # A task that its bans leave out keeps being tried.
    banned = [each for each in failed if each.task not in result.unplaced]
    own = (solve(banned=[*banned, *lent]) if len(banned) < len(failed) else result).assignments
    chosen = {each.task: each for each in own}
    for each in own:
        room.subtract(system.variant_of(each.task, each.variant).needs)
    for each in sorted(still_working, key=lambda each: -system.task_of(each.task).priority):
        if each.task in chosen:
            continue
        if each.processor != processor.name:
            chosen[each.task] = each
        elif each.owner != processor.name:
            needs = system.variant_of(each.task, each.variant).needs
            if fits(needs, room):
                room.subtract(needs)
                chosen[each.task] = each
    return tuple(chosen.values())


def _as_measured(local: OutageInputs) -> tuple[System, Processor]:
    """Measurements make its tasks lighter, but never cost it one."""
    processor, capacity = local.processor, local.processor.capacity.get(CPU, 0)
    if not (local.learnt or local.cpu_withheld):
        return local.system, processor
    for only_lower in (False, True):
        system = with_learnt_needs(local.system, local.learnt, only_lower=only_lower)
        least = least_cpu(task for task in system.tasks if task.per in processor.tags)
        if least <= capacity:
            break
    cpu = min(capacity, max(least, capacity - round_up(local.cpu_withheld)))
    return system, replace(processor, capacity={**processor.capacity, CPU: cpu})
