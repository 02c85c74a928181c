"""Solve the 0/1 model of the whole problem, one stage of the rank after another."""

from task_alloc.solvers.cp.assignment import AssignmentModel
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.ledger import Ledger
from task_alloc.solvers.cp.sat import solve_with_sat


def solve_whole(best: Incumbent, *, seed: int, workers: int) -> None:
    space = best.space
    optional = space.problem.partial and not best.complete
    hosts = {group: space.hosts(group) for group in space.groups}
    model = AssignmentModel(Ledger(space), hosts, best.clock, optional=optional)
    program = model.program
    for stage in range(0 if optional else space.qos_stage, space.stages):
        objective, offset = program.objectives[stage], program.offsets[stage]
        if best.stage <= stage:
            answer = solve_with_sat(
                program,
                objective,
                best.clock,
                hint=model.values(best.placement) if best.valid else None,
                report=lambda values: best.offer(model.moves(values)),
                random_seed=seed,
                num_workers=workers,
            )
            if answer.infeasible:
                best.rule_out()
            if answer.values is None:
                return
            best.offer(model.moves(answer.values))
            if answer.bound is not None:
                best.bound(stage, answer.bound + offset)
        program.at_least(objective, best.rank[stage] - offset)
