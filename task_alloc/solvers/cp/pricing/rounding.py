"""Price, pack, and price again with what the packing has shown."""

import random
from collections.abc import Iterator
from contextlib import suppress

from task_alloc.model.problem import Placement
from task_alloc.solvers.cp.clock import Clock
from task_alloc.solvers.cp.first_fit import upgrade
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.pricing.market import Market
from task_alloc.solvers.cp.pricing.plans import UnplannableError
from task_alloc.solvers.cp.pricing.rounder import Rounder

_PATIENCE = 15  # roundings in a row that bring nothing
_MOST_CUTS = 4  # for each pool


def solve_by_pricing(
    best: Incumbent, clock: Clock, start: Placement, seed: int
) -> Iterator[Market]:
    """Round the relaxation again and again while that helps, yielding it after each time.

    `start` is a placement with much room left, in which the plans replace what they can.
    """
    for optional in best.attempts():
        with suppress(UnplannableError):
            market = Market(best.space, clock, optional=optional)
            market.settle({}, clock, leave=0.5 * clock.remaining())
            if optional or _post_bounds(market, best, clock):
                yield from _roundings(market, best, clock, () if optional else start, seed)


def _post_bounds(market: Market, best: Incumbent, clock: Clock) -> bool:
    """Return whether there may be room for every task."""
    space = best.space
    if (bound := market.bound(clock)) < 0:
        best.rule_out()
        return False
    restarts = space.empty_rank()[space.qos_stage]
    best.bound_rank([*space.everything, bound + restarts])
    if restarts:
        best.bound_qos(market.bound(clock, restarts=False))
    return True


def _tighten(market: Market, best: Incumbent, clock: Clock) -> bool:
    """Return whether there may still be room for every task."""
    leave = 0.7 * clock.remaining()
    for _ in range(_MOST_CUTS):
        if clock.remaining() < leave or not market.add_cuts(clock):
            break
        market.settle({}, clock, leave=leave)
        if not _post_bounds(market, best, clock):
            return False
    return True


def _roundings(
    market: Market, best: Incumbent, clock: Clock, start: Placement, seed: int
) -> Iterator[Market]:
    dice = random.Random(seed)
    waste: dict[int, float] | None = None
    failures = 0
    while failures < _PATIENCE:
        before = best.rank
        rounder = Rounder(market, start, dice)
        rounder.round(best, clock)
        if market.optional and best.rank > before:
            upgrade(best)
        if best.space.problem.partial and not (market.optional or best.complete):
            return
        yield market
        failures = 0 if best.rank > before else failures + 1
        # Packing wastes some room. Where the plans allow for that, none is left without any.
        if waste is None:
            # Cuts come only now, so that they do not delay the first good answer.
            if not (market.optional or _tighten(market, best, clock)):
                return
            waste, held_back = rounder.waste(), rounder.waste(typical=True)
        else:
            waste = waste if failures and waste else rounder.waste()
            margin = dice.uniform(0.3, 2)
            held_back = {row: each * margin * dice.uniform(0.5, 1.5) for row, each in waste.items()}
        market.settle(held_back, clock, leave=0.5 * clock.remaining())
