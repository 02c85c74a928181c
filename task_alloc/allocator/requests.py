"""A fleet manager's requests: queued, solved one at a time, and applied if asked."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from task_alloc.allocator.committed import Fleet
from task_alloc.allocator.coordinator import Coordinator
from task_alloc.allocator.jobs import Job, Worker
from task_alloc.allocator.what_if import WhatIf
from task_alloc.model.errors import InputError, TaskAllocError
from task_alloc.model.limits import MAX_FILE_BYTES, MAX_PROCESSORS, MAX_QUEUED_REQUESTS
from task_alloc.model.result import Result
from task_alloc.model.system import System
from task_alloc.protocol.messages import Announcement
from task_alloc.solving import Options

_APPLY_ATTEMPTS = 3


@dataclass(frozen=True, kw_only=True)
class Request:
    solver: str = ""
    time_limit: float = 0.0
    apply: bool = False
    fresh: bool = False
    partial: bool = False
    add: tuple[Announcement, ...] = ()
    remove: tuple[str, ...] = ()
    system: str = ""


@dataclass(frozen=True)
class Response:
    success: bool
    message: str
    result: Result | None = None
    revision: int = 0


@dataclass
class _Pending:
    request: Request
    reply: Callable[[Response], None]
    system: System | None  # in place of the allocator's own
    fleet: Fleet | None = None  # set while the worker has it
    options: Options = field(default_factory=Options)
    attempts: int = 0


class RequestQueue:
    """Has a worker of its own, so that no request delays the answer to an outage."""

    def __init__(self, coordinator: Coordinator, worker: Worker) -> None:
        self._coordinator = coordinator
        self._worker = worker
        self._queue: deque[_Pending] = deque()

    def ask(
        self, request: Request, reply: Callable[[Response], None], system: System | None = None
    ) -> None:
        try:
            self._options(request)
            _refuse_malformed(request)
            if len(self._queue) >= MAX_QUEUED_REQUESTS:
                raise InputError(f"{MAX_QUEUED_REQUESTS} requests are waiting; ask again later")
        except InputError as error:
            reply(Response(False, str(error)))
        else:
            self._queue.append(_Pending(request, reply, system))

    def dismiss(self, reason: str) -> None:
        """Answer every open request with a failure."""
        for each in self._queue:
            each.reply(Response(False, reason))
            each.reply = lambda _: None
            each.request = replace(each.request, apply=False)
        # The worker's job still has to be collected.
        self._queue = deque(each for each in self._queue if each.fleet)
        self._worker.hurry()

    def step(self, now: float) -> None:
        if not self._queue:
            return
        first = self._queue[0]
        if first.fleet is None:
            if not self._coordinator.awaiting_members(now):
                job = self._job(first.request, first.system)
                self._worker.submit(job)
                first.options = job.options
                first.fleet = self._coordinator.fleet
        elif (outcome := self._worker.poll()) and (
            answer := self._answer(first, first.fleet, outcome)
        ):
            self._queue.popleft().reply(answer)

    def _answer(
        self, asked: _Pending, fleet: Fleet, outcome: Result | TaskAllocError
    ) -> Response | None:
        if isinstance(outcome, TaskAllocError):
            return Response(False, str(outcome))
        message = "\n".join((outcome.summary(), *outcome.explanation))
        if not (outcome.found and asked.request.apply):
            return Response(outcome.found, message, outcome)
        if fleet == self._coordinator.fleet:
            committed = self._coordinator.publish(outcome, fleet, asked.options)
            return Response(True, message, outcome, committed.revision)
        asked.fleet, asked.attempts = None, asked.attempts + 1
        if asked.attempts < _APPLY_ATTEMPTS:
            return None
        return Response(False, "not applied: the fleet kept changing during the solve", outcome)

    def _options(self, request: Request) -> Options:
        defaults = self._coordinator.options
        return replace(
            defaults,
            solver=request.solver or defaults.solver,
            time_limit=request.time_limit or defaults.time_limit,
            partial=request.partial,
        )

    def _job(self, request: Request, system: System | None) -> Job:
        coordinator = self._coordinator
        options = replace(
            self._options(request),
            banned=() if request.system else tuple(coordinator.fleet.banned),
        )
        if not request.fresh:
            options = coordinator.from_what_runs(options)
        job = coordinator.job(
            options, replace(coordinator.fleet, system=system or coordinator.system)
        )
        return replace(job, what_if=WhatIf(request.add, request.remove, request.system))


def _refuse_malformed(request: Request) -> None:
    if request.apply and (request.add or request.remove or request.system):
        raise InputError("a what-if question (add, remove or system) cannot be applied")
    if len(request.system) > MAX_FILE_BYTES:
        raise InputError(f"system has {len(request.system)} bytes; the limit is {MAX_FILE_BYTES}")
    for name, entries in (("add", request.add), ("remove", request.remove)):
        if len(entries) > MAX_PROCESSORS:
            raise InputError(f"{name} has {len(entries)} entries; the limit is {MAX_PROCESSORS}")
