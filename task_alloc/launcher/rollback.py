"""Follow the restarts that a reload causes, and roll back a task that then fails."""

from collections.abc import Container, Set
from typing import NamedTuple

from task_alloc.launcher.actual_state import ActualState, Supervised
from task_alloc.launcher.back_off import Key
from task_alloc.launcher.preparation import Inputs
from task_alloc.launcher.runs import Phase
from task_alloc.model.system import System

# A program that cannot use its arguments is `running` for a moment all the same.
_CONFIRMED_AFTER = 2.0
# A node can hang as it cleans up after a failed `configure`, and so never say that it has failed.
_ANSWER_WITHIN = 1.0


class GoodStart(NamedTuple):
    system: System
    inputs: Inputs


class _Failure(NamedTuple):
    cause: str
    fingerprint: str
    good: GoodStart


class Rollback:
    def __init__(self) -> None:
        self.reloads = 0
        self.restarting: set[str] = set()  # for the last reload, with no outcome yet
        self.failed: dict[str, str] = {}  # of those, each with its cause
        self._good: dict[str, GoodStart] = {}  # of tasks whose new start has yet to prove itself
        self._before: GoodStart | None = None  # for a start that had no copy here
        self._proven: set[Key] = set()  # since the last reload
        self._failures: dict[str, _Failure] = {}  # of the tasks that are rolled back
        self._fatal_at: dict[str, float] = {}  # by run

    def note_reload(
        self, actual: ActualState, before: System, changed: Set[Supervised], now: float
    ) -> None:
        good = {
            each: GoodStart(each.run.system, each.run.prepared.inputs)
            for each in actual
            if each.run.prepared and _age(each, now) >= _CONFIRMED_AFTER and not each.stopping
        }
        if self._before is None or not (self.restarting or self.failed or self._failures):
            files = {path: text for e in good.values() for path, text in e.inputs.files.items()}
            self._before = GoodStart(before, Inputs(files))
        self._good |= {each.task: good[each] for each in changed if each in good}
        self._proven = {each.key for each in good.keys() - changed if each.task not in self._good}
        self.restarting |= {each.task for each in changed}
        self.failed, self._failures, self._fatal_at = {}, {}, {}
        self.reloads += 1

    def start_of(self, task: str, variant: str) -> GoodStart | None:
        """Return None for the start that the present system file gives."""
        failure = self._failures.get(task)
        return failure.good if failure and failure.good.system.has(task, variant) else None

    def note_crash(self, each: Supervised, actual: ActualState) -> bool:
        """Return whether the task is rolled back."""
        task, run, cause = each.task, each.run, each.crash or ""
        if each.stale:
            return False
        if run.good_inputs:
            if each.running_since is None:  # that start is no better
                self._failures.pop(task, None)
            return False
        is_new_here = each.running_since is None and each.key not in self._proven
        good = self._good.get(task) or (self._before if is_new_here else None)
        good = good if good and good.system.has(*each.key) else None
        if task in self.restarting:
            self.restarting.remove(task)
            self.failed[task] = f"{cause}; it goes back to its last good start" if good else cause
        if good is None:
            return False
        self._failures[task] = _Failure(cause, _fingerprint(each), good)
        old = actual.primary.get(task)
        if old and old.stale and old.run.prepared:  # a warm task's old copy works on
            old.stale, old.run.good_inputs = False, old.run.prepared.inputs
        return True

    def observe(self, each: Supervised, system: System, now: float) -> None:
        failure = self._failures.get(each.task)
        if each.stale or each.stopping:
            return
        if failure and each.run.good_inputs and _fingerprint(each) == failure.fingerprint != "":
            # The reload had not changed this start, so that was a crash like any other.
            self._forget(each)
            each.run.good_inputs = None
            if system.has(*each.key):
                each.runner.rebind(system)
        if _age(each, now) >= _CONFIRMED_AFTER:
            self.restarting.discard(each.task)
        elif each.task in self.restarting and _is_configuring_after_a_fatal_error(each):
            since = self._fatal_at.setdefault(each.run.name, now)
            if now - since >= _ANSWER_WITHIN:
                each.runner.fail("it hangs after a fatal error", now)

    def note_healthy(self, each: Supervised) -> None:
        """A later failure is not blamed on the reload."""
        if not (each.run.good_inputs or each.task in self._failures):
            self._forget(each)

    def keep_only(self, wanted: Container[str]) -> None:
        self.restarting = {task for task in self.restarting if task in wanted}

    def warnings(self, actual: ActualState) -> dict[str, str]:
        return {
            each.task: f"it is back at its last good start, as the reloaded one failed: {f.cause}"
            for each in actual
            if each.run.good_inputs and each.run.prepared and (f := self._failures.get(each.task))
        }

    def _forget(self, each: Supervised) -> None:
        self._good.pop(each.task, None)
        self._failures.pop(each.task, None)
        self._proven.add(each.key)


def _is_configuring_after_a_fatal_error(each: Supervised) -> bool:
    run, process = each.run, each.runner.process
    is_untimed = run.phase is Phase.CONFIGURE and run.variant.start_timeout is None
    return bool(is_untimed and process and process.tail.has_fatal_error)


def _age(each: Supervised, now: float) -> float:
    return 0.0 if each.running_since is None else now - each.running_since


def _fingerprint(each: Supervised) -> str:
    return each.run.prepared.fingerprint if each.run.prepared else ""
