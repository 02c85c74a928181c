"""Choose one packing for each processor, so that together they hold each kind's tasks."""

from collections import defaultdict
from collections.abc import Sequence

from task_alloc.solvers.cp.counting.packings import Packings
from task_alloc.solvers.cp.counting.symmetry import Item, SymmetryClasses
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.programs.integer import IntegerProgram, Terms, total
from task_alloc.solvers.cp.programs.sat import solve_with_sat


def combine(
    classes: SymmetryClasses, packings: Sequence[Packings], least_qos: int, deadline: Deadline
) -> tuple[list[list[int]] | None, bool]:
    """Return the packings of each bin's processors, and whether no others would rank higher.

    Below `least_qos`, ties are left unbroken.
    """
    program = IntegerProgram([0] * classes.presolved.stages)
    uses: defaultdict[Item, Terms] = defaultdict(dict)
    variables = []
    for packing, hosts in zip(packings, classes.bins.values(), strict=True):
        deadline.check()
        variables.append([program.variable(len(hosts)) for _ in packing.gains])
        program.equal(dict.fromkeys(variables[-1], 1), len(hosts))
        for number, var in enumerate(variables[-1]):
            for item, count, _ in packing.contents(number):
                uses[item][var] = uses[item].get(var, 0) + count
    held: list[Terms] = [{} for _ in classes.kinds]
    for item, terms in uses.items():
        # How often an item is taken in all settles far more than any one packing does.
        var = program.variable(len(classes.kinds[item.kind]))
        program.equal(terms | {var: -1}, 0)
        held[item.kind][var] = 1
        for objective, gain in zip(program.objectives, item.gain, strict=True):
            if gain:
                objective[var] = gain
    for terms, groups in zip(held, classes.kinds, strict=True):
        (program.at_most if classes.optional else program.equal)(terms, len(groups))
    values, best = _stage_by_stage(program, classes, least_qos, deadline)
    if values is None:
        return None, best
    chosen = [[n for n, var in enumerate(each) for _ in range(values[var])] for each in variables]
    return chosen, best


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
