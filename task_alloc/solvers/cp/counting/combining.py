"""Choose one packing for each processor, so that together they hold each kind's tasks."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from task_alloc.solvers.cp.counting.packings import Packings, highest_of_each
from task_alloc.solvers.cp.counting.symmetry import Item, SymmetryClasses
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.programs.integer import IntegerProgram, Terms, total
from task_alloc.solvers.cp.programs.sat import solve_with_sat
from task_alloc.solvers.cp.tuning import TUNING


class Combination(NamedTuple):
    chosen: list[list[int]] | None  # for each bin, the packing of each of its processors
    # No combination whose losses add up to at most the slack ranks higher.
    best: bool


def by_dynamic_program(
    classes: SymmetryClasses, packings: Sequence[Packings], slack: float
) -> Combination | None:
    """Add one processor after another, keeping the best of each count. None if that is too long."""
    demand = np.array([len(groups) for groups in classes.kinds])
    widths = [int(count).bit_length() + 1 for count in demand]
    order = [number for number, hosts in enumerate(classes.bins.values()) for _ in hosts]
    if sum(widths) > 62:
        return None
    # The counts share one integer. A field's top bit is set once its kind is over demand.
    places = 1 << np.cumsum([0, *widths], dtype=np.int64)
    tops = int(places[1:].sum()) // 2
    full = tops - int(places[:-1].sum())
    order.sort(key=lambda number: len(packings[number].losses))
    order[:-1] = order[-2::-1]  # the first and the last steps are the cheap ones
    keys = np.array([full - demand @ places[:-1]])
    losses, gains = np.zeros(1), np.zeros((1, classes.presolved.stages), np.int64)
    trail, sums = [], 0
    for step, number in enumerate(order, 1):
        packing = packings[number]
        added = packing.counts @ places[:-1]
        if step == len(order) and not classes.optional:
            _, parents, picks = np.intersect1d(full - keys, added, True, return_indices=True)
        elif (sums := sums + len(keys) * len(added)) > TUNING.most_sums:
            return None
        else:
            parents, picks = np.nonzero(losses[:, None] <= slack - packing.losses)
        keys = keys[parents] + added[picks]
        kept = np.flatnonzero(keys & tops == 0)
        if not len(kept):
            return Combination(None, best=True)
        keys, parents, picks = keys[kept], parents[kept], picks[kept]
        gains = gains[parents] + packing.gains[picks]
        kept = highest_of_each(keys[:, None], gains)
        keys, gains, parents, picks = keys[kept], gains[kept], parents[kept], picks[kept]
        losses = losses[parents] + packing.losses[picks]
        trail.append((number, parents, picks))
    state = np.lexsort(gains.T[::-1])[-1]
    chosen: list[list[int]] = [[] for _ in packings]
    for number, parents, picks in reversed(trail):
        chosen[number].append(int(picks[state]))
        state = parents[state]
    return Combination(chosen, best=True)


def by_integer_program(
    classes: SymmetryClasses, packings: Sequence[Packings], least_qos: int, deadline: Deadline
) -> Combination:
    """Count the processors that take each packing. Below `least_qos`, ties are left unbroken."""
    program = IntegerProgram([0] * classes.presolved.stages)
    uses: defaultdict[Item, Terms] = defaultdict(dict)
    variables = []
    for packing, hosts in zip(packings, classes.bins.values(), strict=True):
        deadline.check()
        variables.append([program.variable(len(hosts)) for _ in packing.losses])
        program.equal(dict.fromkeys(variables[-1], 1), len(hosts))
        for number, var in enumerate(variables[-1]):
            for item, count, _ in packing.contents(number):
                uses[item][var] = uses[item].get(var, 0) + count
    held: list[Terms] = [{} for _ in classes.kinds]
    for item, terms in uses.items():
        # How often an item is taken in all settles far more than any one packing does.
        var = program.variable(len(classes.kinds[item.kind]))
        (program.at_least if item == classes.filler else program.equal)(terms | {var: -1}, 0)
        held[item.kind][var] = 1
        for objective, gain in zip(program.objectives, item.gain, strict=True):
            if gain:
                objective[var] = gain
    for terms, groups in zip(held, classes.kinds, strict=True):
        (program.at_most if classes.optional else program.equal)(terms, len(groups))
    values, best = _stage_by_stage(program, classes, least_qos, deadline)
    if values is None:
        return Combination(None, best)
    return Combination(
        [[n for n, var in enumerate(each) for _ in range(values[var])] for each in variables], best
    )


def _stage_by_stage(
    program: IntegerProgram, classes: SymmetryClasses, least_qos: int, deadline: Deadline
) -> tuple[Sequence[int] | None, bool]:
    values = None
    first = 0 if classes.optional else classes.presolved.qos_stage
    for stage, objective in enumerate(program.objectives[first:], first):
        if values is not None and not objective:
            continue
        answer = solve_with_sat(
            program,
            objective,
            deadline,
            cp_model_presolve=False,  # it would substitute the totals away
        )
        if answer.values is None:
            return values, answer.infeasible and values is None
        values = answer.values
        reached = total(objective, values)
        if answer.bound != reached:
            return values, False
        if stage == classes.presolved.qos_stage and reached < least_qos:
            break
        program.at_least(objective, reached)
    return values, True
