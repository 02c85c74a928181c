"""Price, pack, and price again with what the packing has shown."""

import random
from collections.abc import Iterator
from contextlib import suppress

from task_alloc.model.problem import Placement
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.decomposition.dantzig_wolfe import DantzigWolfe
from task_alloc.solvers.cp.decomposition.plans import UnplannableError
from task_alloc.solvers.cp.decomposition.rounder import Rounder
from task_alloc.solvers.cp.first_fit import upgrade
from task_alloc.solvers.cp.incumbent import Incumbent

_PATIENCE = 15  # roundings in a row that bring nothing
_MOST_CUTS = 4  # for each pool


def solve_by_pricing(
    best: Incumbent, deadline: Deadline, start: Placement, seed: int
) -> Iterator[DantzigWolfe]:
    """Round the relaxation again and again while that helps, yielding it after each time.

    `start` is a placement with much room left, in which the plans replace what they can.
    """
    for optional in best.attempts():
        with suppress(UnplannableError):
            decomposition = DantzigWolfe(best.presolved, deadline, optional=optional)
            decomposition.settle({}, deadline, leave=0.5 * deadline.remaining())
            if optional or _post_bounds(decomposition, best, deadline):
                yield from _roundings(
                    decomposition, best, deadline, () if optional else start, seed
                )


def _post_bounds(decomposition: DantzigWolfe, best: Incumbent, deadline: Deadline) -> bool:
    """Return whether there may be room for every task."""
    presolved = best.presolved
    if (bound := decomposition.bound(deadline)) < 0:
        best.rule_out()
        return False
    restarts = presolved.empty_rank()[presolved.qos_stage]
    best.bound_rank([*presolved.everything, bound + restarts])
    if restarts:
        best.bound_qos(decomposition.bound(deadline, restarts=False))
    return True


def _tighten(decomposition: DantzigWolfe, best: Incumbent, deadline: Deadline) -> bool:
    """Return whether there may still be room for every task."""
    leave = 0.7 * deadline.remaining()
    for _ in range(_MOST_CUTS):
        if deadline.remaining() < leave or not decomposition.add_cuts(deadline):
            break
        decomposition.settle({}, deadline, leave=leave)
        if not _post_bounds(decomposition, best, deadline):
            return False
    return True


def _roundings(
    decomposition: DantzigWolfe, best: Incumbent, deadline: Deadline, start: Placement, seed: int
) -> Iterator[DantzigWolfe]:
    rng = random.Random(seed)
    waste: dict[int, float] | None = None
    failures = 0
    while failures < _PATIENCE:
        before = best.rank
        rounder = Rounder(decomposition, start, rng)
        rounder.round(best, deadline)
        if decomposition.optional and best.rank > before:
            upgrade(best)
        if best.presolved.problem.partial and not (decomposition.optional or best.complete):
            return
        yield decomposition
        failures = 0 if best.rank > before else failures + 1
        # Packing wastes some room. Where the plans allow for that, none is left without any.
        if waste is None:
            # Cuts come only now, so that they do not delay the first good answer.
            if not (decomposition.optional or _tighten(decomposition, best, deadline)):
                return
            waste, held_back = rounder.waste(), rounder.waste(typical=True)
        else:
            waste = waste if failures and waste else rounder.waste()
            margin = rng.uniform(0.3, 2)
            held_back = {row: each * margin * rng.uniform(0.5, 1.5) for row, each in waste.items()}
        decomposition.settle(held_back, deadline, leave=0.5 * deadline.remaining())
