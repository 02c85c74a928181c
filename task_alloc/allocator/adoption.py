"""Recognise an earlier allocator's allocation in the launchers' reports, and keep it as it is."""

import time
from collections.abc import Mapping

from task_alloc.allocator.committed import CommittedAllocation, Fleet, reported_assignments
from task_alloc.model.errors import SolverError
from task_alloc.model.expand import expand
from task_alloc.model.result import Result
from task_alloc.protocol.digests import allocation_digest
from task_alloc.protocol.messages import Report
from task_alloc.solvers.answer import checked_result
from task_alloc.solvers.protocol import Outcome


def adoptable(
    fleet: Fleet,
    reports: Mapping[str, Report],
    committed: CommittedAllocation | None,
) -> Result | None:
    """Return what runs, if it is all of one allocation made for exactly this fleet.

    Solving again could find something better and restart tasks for no change in the fleet.
    """
    digests = {reports[name].digest for name in fleet.launchers}
    if len(digests) != 1 or (committed and committed.digest in digests):
        return None
    running = [each for name in fleet.launchers for each in reported_assignments(reports[name])]
    if allocation_digest(fleet.processors, running) not in digests:
        return None
    problem = expand(fleet.as_measured(), running=running, banned=fleet.banned, partial=True)
    placement = [problem.running.get(index) for index in range(len(problem.instances))]
    outcome = Outcome(placement, notes=("adopted from the launchers, without solving",))
    try:
        return checked_result(problem, outcome, solver="adopted", started=time.monotonic())
    except SolverError:
        return None  # such as a task that has failed since
