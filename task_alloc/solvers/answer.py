"""Turn a solver's outcome into a result. No answer reaches anyone by another way."""

import time

from task_alloc.model.amounts import SCALE, to_number
from task_alloc.model.check import score, violations
from task_alloc.model.errors import SolverError
from task_alloc.model.problem import Problem
from task_alloc.model.result import Assignment, Result, Status
from task_alloc.solvers.protocol import Outcome


def checked_result(problem: Problem, outcome: Outcome, *, solver: str, started: float) -> Result:
    placement = outcome.placement
    if placement is None:
        return Result(
            status="infeasible" if outcome.proven else "unknown",
            solver=solver,
            qos_bound=None if outcome.qos_bound is None else to_number(outcome.qos_bound),
            seconds=round(time.monotonic() - started, 4),
            unplaced=tuple(instance.name for instance in problem.instances),
            explanation=outcome.notes,
        )
    if faults := violations(problem, placement):
        raise SolverError(f"the {solver} solver's answer breaks a rule: {'; '.join(faults[:5])}")
    totals = score(problem, placement)
    assignments, unplaced = [], []
    for instance, choice in zip(problem.instances, placement, strict=True):
        if choice is None:
            unplaced.append(instance.name)
        else:
            variant, processor = instance.task.variants[choice[0]], problem.processors[choice[1]]
            assignments.append(Assignment(instance.name, variant.name, processor.name))
    bound = totals.qos if outcome.proven else outcome.qos_bound
    status: Status = "partial" if unplaced else "optimal" if outcome.proven else "feasible"
    return Result(
        status=status,
        solver=solver,
        qos=to_number(totals.qos),
        mean_qos=round(totals.qos / SCALE / max(1, len(problem.instances)), 3),
        qos_bound=None if bound is None else to_number(bound),
        cpu=to_number(totals.cpu),
        changes=totals.changes,
        seconds=round(time.monotonic() - started, 4),
        assignments=tuple(assignments),
        unplaced=tuple(unplaced),
        explanation=outcome.notes,
    )
