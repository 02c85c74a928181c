"""When to solve for a changed fleet, for how long, and when to publish the answer."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from task_alloc.allocator.committed import CommittedAllocation, Fleet, parties
from task_alloc.allocator.jobs import Job, Worker
from task_alloc.model.errors import TaskAllocError
from task_alloc.model.result import Assignment, Result
from task_alloc.protocol.timing import NEVER
from task_alloc.solving import Options

# Changes closer together than this are one burst. The solver already works during it.
_QUIET = 0.3
_SOLVE_AFTER = 0.03
# Endless churn does not put off an allocation for longer than this.
_LONGEST_BURST = 2.0
# In a fleet of this many tasks, a change that leaves this share of them alone is a repair.
_REPAIR_FROM, _REPAIR_SHARE = 50, 0.9
_REPAIR_TIME_LIMIT = 0.25
# When a machine is lost or back from an outage, tasks are down or doubled until the answer comes.
_URGENT_TIME_LIMIT = 0.7
_FIRST_RETRY, _LAST_RETRY = 0.5, 30.0
# A task that is unplaced after failing everywhere gets another try this often.
RETRY_FAILED_AFTER = 30.0


@dataclass
class _Attempt:
    job: Job
    fleet: Fleet
    after: CommittedAllocation | None
    full_time_limit: float
    began_at: float
    retries: bool  # it gives tasks that have failed everywhere another try
    answer: Result | TaskAllocError | None = None
    abandoned: bool = False


class Replanner:
    def __init__(
        self,
        worker: Worker,
        make_job: Callable[[frozenset[Assignment]], Job],
        ends_outage: Callable[[], bool],
    ) -> None:
        """`make_job` poses the present fleet's problem with the given bans."""
        self._ends_outage = ends_outage
        self.error = ""
        self._worker = worker
        self._make_job = make_job
        self._attempt: _Attempt | None = None
        self._fleet: Fleet | None = None
        self._changed_at = NEVER
        self._burst_began: float | None = None
        self._retry_at, self._retry_delay = NEVER, _FIRST_RETRY
        self._left_out_at: float | None = None  # since when bans have left a task with no place

    def step(
        self, fleet: Fleet, committed: CommittedAllocation | None, now: float, *, enabled: bool
    ) -> tuple[Result, Fleet, Options] | None:
        """Return an allocation to publish, with the fleet and the options of its solve."""
        if fleet is not self._fleet:
            self._fleet, self._changed_at, self._retry_at = fleet, now, NEVER
        if committed and committed.fleet == fleet:
            self._burst_began = None
        elif self._burst_began is None or not enabled:
            self._burst_began = now
        overdue = self._burst_began is not None and now - self._burst_began >= _LONGEST_BURST
        quiet_for = _QUIET if overdue else now - self._changed_at
        attempt = self._attempt
        if attempt is None:
            if enabled and quiet_for >= _SOLVE_AFTER and now >= self._retry_at:
                self._begin(fleet, committed, now)
            return None
        attempt.answer = attempt.answer or self._worker.poll()
        outdated = attempt.fleet is not fleet
        useless = (outdated and not overdue) or attempt.after is not committed or not enabled
        attempt.abandoned |= useless
        if attempt.answer is None:
            if attempt.abandoned or (outdated and now - attempt.began_at >= _LONGEST_BURST):
                self._worker.hurry()
        elif attempt.abandoned:
            self._attempt = None
        elif quiet_for >= _QUIET:
            return self._finish(attempt, attempt.answer, now)
        return None

    def _begin(self, fleet: Fleet, committed: CommittedAllocation | None, now: float) -> None:
        unplaced = set(committed.result.unplaced) if committed and fleet.banned else set()
        left_out = {each for each in fleet.banned if each.task in unplaced}
        if not left_out or self._left_out_at is None:
            self._left_out_at = now if left_out else None
        retries = self._left_out_at is not None and now - self._left_out_at >= RETRY_FAILED_AFTER
        if committed and committed.fleet == fleet and not retries:
            return
        banned = fleet.banned - left_out if retries else fleet.banned
        job = self._make_job(banned)
        limit = job.options.time_limit
        self._attempt = _Attempt(job, fleet, committed, limit, now, retries)
        if _is_repair(job, fleet) and not (committed and _revalues(committed.fleet, fleet)):
            limit = min(limit, _REPAIR_TIME_LIMIT)
        elif self._ends_outage() or (committed and committed.fleet.names - fleet.names):
            limit = min(limit, _URGENT_TIME_LIMIT)
        self._submit(self._attempt, limit)

    def _submit(self, attempt: _Attempt, time_limit: float) -> None:
        attempt.job = replace(
            attempt.job, options=replace(attempt.job.options, time_limit=time_limit)
        )
        attempt.answer = None
        self._worker.submit(attempt.job)

    def _finish(
        self, attempt: _Attempt, answer: Result | TaskAllocError, now: float
    ) -> tuple[Result, Fleet, Options] | None:
        if isinstance(answer, Result) and attempt.job.options.time_limit < attempt.full_time_limit:
            before = len(attempt.after.result.unplaced) if attempt.after else 0
            if (
                len(answer.unplaced) > before
                and answer.seconds >= attempt.job.options.time_limit / 2
            ):
                # Leave no task out merely for want of time.
                self._submit(attempt, attempt.full_time_limit)
                return None
        self._attempt = None
        if isinstance(answer, Result) and answer.found:
            self.error, self._retry_delay = "", _FIRST_RETRY
            self._burst_began = None
            if attempt.retries:
                self._left_out_at = None
            return answer, attempt.fleet, attempt.job.options
        self.error = answer.summary() if isinstance(answer, Result) else str(answer)
        self._retry_at = now + self._retry_delay
        self._retry_delay = min(2 * self._retry_delay, _LAST_RETRY)
        return None


def _revalues(before: Fleet, after: Fleet) -> bool:
    """Whether tasks are worth or need something else now, so that any of them may have to move."""
    weights = {each.name: each.weight for each in before.processors}
    return (
        any(weights.get(each.name, each.weight) != each.weight for each in after.processors)
        or before.measured.learnt != after.measured.learnt
        or (before.planning_digest, before.behind) != (after.planning_digest, after.behind)
    )


def _is_repair(job: Job, fleet: Fleet) -> bool:
    per = [task.per for task in job.system.tasks]
    tasks = per.count(None) + sum(per.count(tag) for p in fleet.processors for tag in p.tags)
    undisturbed = sum(parties(each) <= fleet.names for each in job.options.running)
    return tasks >= _REPAIR_FROM and undisturbed >= _REPAIR_SHARE * tasks
