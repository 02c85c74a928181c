"""What a launcher runs when it has no allocation to rely on."""

from collections import Counter
from collections.abc import Collection, Iterable
from functools import partial

from task_alloc.model.result import Assignment
from task_alloc.model.system import Processor, System, fits
from task_alloc.solvers.alone import run_alone


def outage_assignments(
    system: System,
    processor: Processor,
    *,
    still_working: Iterable[Assignment],
    failed: Collection[Assignment],
    busy: tuple[str, ...],
) -> tuple[Assignment, ...]:
    """Its own tasks on itself, then whatever else still works and has room left."""
    still_working = list(still_working)
    solve = partial(run_alone, system, processor, running=still_working, busy=busy)
    result = solve(banned=failed)
    # A task that its bans leave out keeps being tried.
    banned = [each for each in failed if each.task not in result.unplaced]
    own = (solve(banned=banned) if len(banned) < len(failed) else result).assignments
    chosen = {each.task: each for each in own}
    room = Counter(processor.capacity)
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
