"""Bring one machine's tasks to the wanted variants: stops first, then what fits, with back-off."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Protocol

from task_alloc.model.errors import InputError
from task_alloc.model.system import Resources
from task_alloc.protocol import messages
from task_alloc.protocol.messages import TaskState
from task_alloc.protocol.timing import HURRIED_STOP, NEVER

_FAILURES_TO_REPORT = 3
_FIRST_BACK_OFF, _LAST_BACK_OFF = 0.5, 30.0
_HEALTHY_AFTER = 30.0
_MAX_FAILED = 256


class Phase(Enum):
    STARTING = auto()
    RUNNING = auto()
    SWITCHING = auto()
    REFUSED = auto()  # it did not take the new variant, and needs a restart
    BROKEN = auto()  # alive, but it will never work
    EXITED = auto()  # with all its descendants


class TaskRun(Protocol):
    """One run of a task."""

    @property
    def variant(self) -> str:
        """Changes when a switch has succeeded."""

    @property
    def detail(self) -> str: ...

    def poll(self, now: float) -> Phase: ...

    def switch(self, variant: str, now: float) -> bool:
        """Begin to change variant in place, if this task can."""

    def stop(self, now: float, deadline: float) -> None:
        """Ask it to exit, and kill it at the deadline. A later call may bring that forward."""

    def kill_at(self, deadline: float) -> None:
        """Kill it then unless told otherwise, even if the launcher hangs."""


@dataclass(frozen=True, kw_only=True)
class Goal:
    variants: Mapping[str, str]
    capacity: Resources
    held: Mapping[str, str] = field(default_factory=dict)  # may not start, and why
    barred: Mapping[str, str] = field(default_factory=dict)  # may not run at all, and why
    hurried: Collection[str] = ()  # if they must stop, they get little time
    kill_at: Mapping[str, float] = field(default_factory=dict)


@dataclass
class _Live:
    run: TaskRun
    started_at: float
    phase: Phase = Phase.STARTING
    target: str | None = None  # of a switch under way
    stop_by: float | None = None


@dataclass
class _BackOff:
    variant: str
    count: int = 0
    retry_at: float = NEVER
    cause: str = ""


class Supervisor:
    def __init__(
        self,
        spawn: Callable[[str, str], TaskRun],
        needs: Callable[[str, str], Resources],
        stop_timeout: float,
    ) -> None:
        """Both functions take a task and a variant; `spawn` raises InputError if it cannot."""
        self.failed: dict[tuple[str, str], str] = {}  # the cause, by task and variant
        self._spawn = spawn
        self._needs = needs
        self._stop_timeout = stop_timeout
        self._live: dict[str, _Live] = {}
        self._back_offs: dict[str, _BackOff] = {}
        self._goal = Goal(variants={}, capacity={})

    @property
    def alive(self) -> Collection[str]:
        return self._live.keys()

    def observe(self, now: float) -> None:
        for task, live in list(self._live.items()):
            live.phase = live.run.poll(now)
            if live.phase is not Phase.SWITCHING and live.phase is not Phase.REFUSED:
                live.target = None
            expected = live.stop_by is not None or now >= self._goal.kill_at.get(task, now + 1)
            if live.phase in (Phase.EXITED, Phase.BROKEN) and not expected:
                self._note_failure(task, live.run.variant, live.run.detail, now)
            if live.phase is Phase.EXITED:
                del self._live[task]
            elif live.phase is Phase.RUNNING and now - live.started_at >= _HEALTHY_AFTER:
                self._back_offs.pop(task, None)
                self.failed.pop((task, live.run.variant), None)

    def reconcile(self, goal: Goal, now: float) -> None:
        for task, variant in goal.variants.items() - self._goal.variants.items():
            self.failed.pop((task, variant), None)  # chosen anew: it gets a fresh chance
        self._goal = goal
        self._back_offs = {
            task: each
            for task, each in self._back_offs.items()
            if goal.variants.get(task) == each.variant
        }
        self._stop_unwanted(now)
        self._switch_variants(now)
        self._start_missing(now)
        for task, live in self._live.items():
            if task in goal.kill_at:
                live.run.kill_at(goal.kill_at[task])

    def states(self) -> tuple[TaskState, ...]:
        states = []
        for task, live in self._live.items():
            state = messages.STOPPING if live.stop_by is not None else _STATES[live.phase]
            detail = f"to {live.target}" if state == messages.SWITCHING else live.run.detail
            states.append(TaskState(task, live.run.variant, state, detail))
        for task, variant in self._goal.variants.items():
            live_now = self._live.get(task)
            if live_now is None or live_now.stop_by is not None:
                states.append(TaskState(task, variant, *self._why_not_running(task)))
        return tuple(sorted(states, key=lambda each: each.task))

    def _why_not_running(self, task: str) -> tuple[str, str]:
        if reason := self._goal.barred.get(task) or self._goal.held.get(task):
            return messages.WAITING, reason
        if back_off := self._back_offs.get(task):
            failed = (task, back_off.variant) in self.failed
            return messages.FAILED if failed else messages.RESTARTING, back_off.cause
        return messages.WAITING, "for the old copy to exit" if task in self._live else "for room"

    def _stop_unwanted(self, now: float) -> None:
        for task, live in self._live.items():
            unwanted = task not in self._goal.variants or task in self._goal.barred
            if unwanted or live.stop_by is not None or live.phase in (Phase.REFUSED, Phase.BROKEN):
                self._stop(task, now)

    def _stop(self, task: str, now: float) -> None:
        live = self._live[task]
        patience = min(self._stop_timeout, HURRIED_STOP)
        deadline = now + (patience if task in self._goal.hurried else self._stop_timeout)
        if live.stop_by is None or deadline < live.stop_by:
            live.stop_by = deadline
            live.run.stop(now, deadline)

    def _switch_variants(self, now: float) -> None:
        changing = {
            task: self._goal.variants[task]
            for task, live in self._live.items()
            if live.stop_by is None and live.run.variant != self._goal.variants[task]
        }
        cramped = []
        for task, variant in changing.items():
            live = self._live[task]
            if live.target is not None:
                if task in self._goal.hurried and live.target != variant:
                    self._stop(task, now)
            elif not self._fits(task, variant):
                cramped.append(task)  # the old variant works on until there is room
            elif live.phase is Phase.RUNNING and live.run.switch(variant, now):
                live.phase, live.target = Phase.SWITCHING, variant
            else:
                self._stop(task, now)
        if not self._making_room():
            for task in cramped:  # each waits for another's room
                self._stop(task, now)

    def _start_missing(self, now: float) -> None:
        for task, variant in self._goal.variants.items():
            if task in self._live or task in self._goal.held or task in self._goal.barred:
                continue
            back_off = self._back_offs.get(task)
            if back_off and now < back_off.retry_at:
                continue
            if self._making_room() and not self._fits(task, variant):
                continue
            try:
                self._live[task] = _Live(self._spawn(task, variant), now)
            except InputError as error:
                self._note_failure(task, variant, str(error), now, hopeless=True)

    def _making_room(self) -> bool:
        return any(each.stop_by is not None or each.target for each in self._live.values())

    def _fits(self, task: str, variant: str) -> bool:
        """Whether there is room for all that the variant needs more of than the task now has."""
        used: Counter[str] = Counter()
        own: Counter[str] = Counter()
        for name, live in self._live.items():
            needs = Counter(self._needs(name, live.run.variant))
            needs |= Counter(self._needs(name, live.target or live.run.variant))
            (own if name == task else used).update(needs)
        return all(
            need <= own[resource] or used[resource] + need <= self._goal.capacity.get(resource, 0)
            for resource, need in self._needs(task, variant).items()
        )

    def _note_failure(
        self, task: str, variant: str, cause: str, now: float, *, hopeless: bool = False
    ) -> None:
        back_off = self._back_offs.setdefault(task, _BackOff(variant))
        back_off.count = max(back_off.count + 1, _FAILURES_TO_REPORT if hopeless else 0)
        back_off.cause = cause
        delay = _FIRST_BACK_OFF * 2 ** min(back_off.count - 1, 10)
        back_off.retry_at = now + min(delay, _LAST_BACK_OFF)
        if back_off.count >= _FAILURES_TO_REPORT:
            self.failed[task, variant] = cause
            if len(self.failed) > _MAX_FAILED:
                del self.failed[next(iter(self.failed))]


_STATES = {
    Phase.STARTING: messages.STARTING,
    Phase.RUNNING: messages.RUNNING,
    Phase.SWITCHING: messages.SWITCHING,
}
