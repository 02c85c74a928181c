"""Bring one machine's runs to their intents: stops first, then what fits, with back-off."""

from collections.abc import Callable, Mapping

from task_alloc.launcher.actual_state import ActualState, Supervised
from task_alloc.launcher.back_off import BackOff, Key
from task_alloc.launcher.intent import NO_INTENT, Intent
from task_alloc.launcher.rollback import Rollback
from task_alloc.launcher.runner import TaskRunner
from task_alloc.launcher.runs import FOREVER, Status
from task_alloc.launcher.stopping import stop_in_order, stop_now
from task_alloc.model.system import Resources, System
from task_alloc.protocol.timing import STANDBY_WITHIN

_HEALTHY_AFTER = 30.0

# Given the system that describes it, a task, a variant and the time.
NewRunner = Callable[[System, str, str, float], TaskRunner]


class Supervisor:
    def __init__(self, system: System, new_runner: NewRunner) -> None:
        self.system = system
        self.intents: Mapping[str, Intent] = {}
        self.actual = ActualState()
        self.back_off = BackOff()
        self.rollback = Rollback()
        self.crashed_as: dict[Key, str] = {}  # the fingerprint of each start that has crashed
        self.activate_themselves: set[str] = set()  # warm tasks that can have no standby
        self._new_runner = new_runner
        self._capacity: Resources = {}
        self._standby_deadlines: dict[Key, float] = {}
        self._planned: Mapping[str, str] = {}

    @property
    def alive(self) -> list[str]:
        """The tasks that have a process here which may be active."""
        return [task for task, each in self.actual.primary.items() if each.is_alive]

    @property
    def working(self) -> set[str]:
        return {task for task, each in self.actual.primary.items() if each.works}

    def intent(self, task: str) -> Intent:
        return self.intents.get(task, NO_INTENT)

    def observe(self, now: float) -> None:
        for each in sorted(self.actual, key=lambda each: each.runner.advanced_at):
            runner, run = each.runner, each.run
            runner.poll(now)
            expected = each.stopping or run.is_blameless or now >= run.kill_at
            if each.status in (Status.EXITED, Status.BROKEN) and not expected:
                each.crash = runner.detail
            if run.activates_itself and run.task.warm:
                self.activate_themselves.add(each.task)
            if each.status is Status.EXITED:
                self.actual.remove(each)
                if each.crash is not None and not self.rollback.note_crash(each, self.actual):
                    self.back_off.note_crash(each.key, each.crash, now, hopeless=runner.is_hopeless)
                    self.crashed_as[each.key] = run.prepared.fingerprint if run.prepared else ""
            elif each.status is Status.DEACTIVATED:
                if each.crash is None and run.task.warm and each not in self.actual.exiting:
                    run.kill_at = FOREVER  # it does no work, so it needs no lease
                    self.actual.retire(each)
            elif each.is_ready and not each.stale:
                each.running_since = now if each.running_since is None else each.running_since
                if now - each.running_since >= _HEALTHY_AFTER:
                    self.back_off.note_healthy(each.key)
                    self.rollback.note_healthy(each)
            if each.status is not Status.EXITED:
                self.rollback.observe(each, self.system, now)

    def reconcile(self, intents: Mapping[str, Intent], capacity: Resources, now: float) -> None:
        self.intents, self._capacity = intents, capacity
        self.actual.recount()
        self._review_bans(now)
        planned = {t: v for t, each in intents.items() if (v := each.variant or each.standby)}
        if planned != self._planned:  # runs share it, and the record then holds it once
            self._planned = planned
        self.rollback.keep_only(planned)
        self._note_new_copies()
        self._stop_unwanted(now)
        replaced = self._switch_variants(now)
        self._start_missing(now)
        self._keep_standbys(replaced, now)
        self._stop_replaced(replaced, now)
        for each in self.actual:
            intent = self.intent(each.task)
            each.run.carry_store = intent.carry_store
            if self.actual.primary.get(each.task) is each:
                each.run.kill_at = intent.kill_at
        stop_in_order(self.actual, intents, self.system, now)
        for each in self.actual:
            each.runner.follow(now)

    def is_deferred(self, each: Supervised) -> bool:
        return each.busy and self.intent(each.task).protected and self._is_outdated(each)

    def has_standby(self, task: str) -> bool:
        return task in self.actual.standby and self.actual.standby[task].status is Status.CONFIGURED

    def goes_cold(self, task: str, variant: str, now: float) -> bool:
        """Whether the old copy should stop waiting for a standby."""
        if now >= self._standby_deadlines.get((task, variant), now):
            return True
        has_room = task in self.actual.standby or self._fits(task, variant)
        return not (has_room or self._making_room() or self.is_cramped(task, variant))

    def is_cramped(self, task: str, variant: str) -> bool:
        """Whether its standby has room only once the outgoing tasks have gone."""
        if task in self.actual.standby or self._fits(task, variant):
            return False
        return bool(outgoing := self._outgoing()) and self._fits(task, variant, *outgoing)

    def _review_bans(self, now: float) -> None:
        intents, back_off = self.intents.items(), self.back_off
        back_off.want({(t, v) for t, each in intents for v in (each.variant, each.standby) if v})
        working = {task for task, each in self.actual.primary.items() if each.running_since}
        back_off.lift_bans({task for task, each in intents if each.variant} - working, now)
        self.crashed_as = {k: v for k, v in self.crashed_as.items() if k in back_off.troubled}

    def _note_new_copies(self) -> None:
        for each in self.actual:
            for task, run in self.intent(each.task).copies.items():
                if each.copies.setdefault(task, run) != run:
                    each.superseded = f"with {task}"

    def _is_outdated(self, each: Supervised) -> bool:
        intent = self.intent(each.task)
        restarts = each.status is Status.REFUSED or bool(each.restarts and not intent.outgoing)
        return restarts or each.key[1] != intent.variant

    def _stop_unwanted(self, now: float) -> None:
        for task, each in self.actual.primary.items():
            intent = self.intent(task)
            barred = bool(intent.barred) and each.is_alive
            unwanted = intent.variant is None and not self.is_deferred(each)
            each.stopping |= barred or unwanted or each.status is Status.BROKEN
        for task, each in list(self.actual.standby.items()):
            intent = self.intent(task)
            is_unfit = each.status is Status.BROKEN or task in self.activate_themselves
            is_unfit |= intent.is_hot and not each.run.is_hot
            if each.key[1] != (intent.standby or intent.variant) or each.restarts or is_unfit:
                self._drop_standby(each, now)

    def _drop_standby(self, each: Supervised, now: float) -> None:
        is_hurried = self.intent(each.task).hurried and not each.run.shared_process
        stop_now(each, hurried=is_hurried or each.run.activates_itself, now=now)
        self.actual.retire(each)

    def _switch_variants(self, now: float) -> list[Supervised]:
        """Change in place what can, and return the runs that need a successor."""
        replaced = []
        for task, each in self.actual.primary.items():
            if each.stopping or not self._is_outdated(each) or self.is_deferred(each):
                continue
            variant = self._variant(task)
            if each.target is not None:
                each.stopping = self.intent(task).hurried and each.target != variant
                continue
            steady = each.status in (Status.RUNNING, Status.INACTIVE) and not each.restarts
            has_room = self._fits(task, variant, each)
            if steady and has_room and each.runner.switch(variant, now):
                self.actual.recount()
            elif self._is_warm(each) or not has_room:
                replaced.append(each)  # the old variant works on meanwhile
            else:
                each.stopping = True
        return replaced

    def _variant(self, task: str) -> str:
        return self.intent(task).variant or ""

    def _is_warm(self, each: Supervised) -> bool:
        return each.works and self._hands_over_warm(each.task, self._variant(each.task))

    def _hands_over_warm(self, task: str, variant: str) -> bool:
        return task not in self.activate_themselves and self.system.hands_over_warm(task, variant)

    def _start_missing(self, now: float) -> None:
        actual, will_free_room = self.actual, None
        for task, variant in self._missing().items():
            if self.intent(task).held or self.intent(task).barred:
                continue
            if task in actual.standby:
                actual.primary[task] = actual.standby.pop(task)
                actual.primary[task].running_since = None
                actual.primary[task].runner.promote()
                continue
            will_free_room = self._will_free_room() if will_free_room is None else will_free_room
            if not will_free_room or self._fits(task, variant):
                self._start(task, variant, now, standby=False)

    def _missing(self) -> Mapping[str, str]:
        return {
            task: intent.variant
            for task, intent in self.intents.items()
            if intent.variant and task not in self.actual.primary and not intent.outgoing
        }

    def _start(self, task: str, variant: str, now: float, *, standby: bool) -> None:
        intent, old = self.intent(task), (self.actual.primary.get(task), *self.actual.exiting)
        crashing = any(each and each.task == task and each.crash is not None for each in old)
        if not (crashing or intent.awaited) and self.back_off.may_start((task, variant), now):
            good = self.rollback.start_of(task, variant)
            runner = self._new_runner(good.system if good else self.system, task, variant, now)
            run = runner.run
            run.planned = self._planned
            run.standby, run.is_hot = standby, standby and intent.is_hot
            run.crashes, run.good_inputs = (
                self.back_off.count((task, variant)),
                good and good.inputs,
            )
            self.actual.add(Supervised(runner, dict(intent.copies)))

    def _keep_standbys(self, replaced: list[Supervised], now: float) -> None:
        """A warm task gets ready whenever it waits for another copy, here or elsewhere."""
        intents, actual = self.intents, self.actual
        waiting = [task for task in self._missing() if intents[task].held or intents[task].barred]
        waiting += [each.task for each in replaced if self._is_warm(each)]
        stopping = [task for task, each in actual.primary.items() if each.stopping]
        waiting += [task for task in stopping if task in actual.standby and self._variant(task)]
        wanted = {task: self._variant(task) for task in waiting}
        wanted |= {task: intent.standby for task, intent in intents.items() if intent.standby}
        keys = dict.fromkeys(key for key in wanted.items() if self._hands_over_warm(*key))
        self._standby_deadlines = {
            key: self._standby_deadlines.get(key)
            or now + STANDBY_WITHIN + (self.system.variant_of(*key).start_timeout or 0)
            for key in keys
            if not intents[key[0]].is_hot
        }
        for each in list(actual.standby.values()):
            if each.key not in keys:
                self._drop_standby(each, now)
        for task, variant in keys:
            if task not in actual.standby and self._fits(task, variant):
                self._start(task, variant, now, standby=True)

    def _stop_replaced(self, replaced: list[Supervised], now: float) -> None:
        blocked = []
        for each in replaced:
            variant = self._variant(each.task)
            if self.has_standby(each.task) or self._holds_up_an_outage(each):
                each.stopping = True
            elif self.goes_cold(each.task, variant, now):
                each.stopping = each.task in self.actual.standby or self._fits(
                    each.task, variant, each
                )
                blocked += [] if each.stopping else [each]
        if blocked and not (self._making_room() or self._outgoing()):
            for each in blocked:  # each waits for another's room
                each.stopping = True

    def _holds_up_an_outage(self, each: Supervised) -> bool:
        if not (self.intent(each.task).hurried and self._is_warm(each)):
            return False
        missing = (key for key in self._missing().items() if key[0] not in self.actual.standby)
        return not all(self._fits(*key) for key in missing)

    def _making_room(self) -> bool:
        """Whether a change is under way that will end with no help from another machine."""
        return any(not each.runner.unkillable for each in self.actual.exiting) or any(
            (each.stopping and not each.runner.unkillable)
            or each.target
            or task in self.actual.standby
            or self.is_deferred(each)
            for task, each in self.actual.primary.items()
        )

    def _outgoing(self) -> list[Supervised]:
        return [each for task, each in self.actual.primary.items() if self.intent(task).outgoing]

    def _will_free_room(self) -> bool:
        runs = (each for each in self.actual.primary.values() if not each.stopping)
        return any(map(self._is_outdated, runs)) or self._making_room() or bool(self._outgoing())

    def _fits(self, task: str, variant: str, *without: Supervised) -> bool:
        wanted = self.actual.needs(self.system, task, variant)
        return self.actual.fits(wanted, self._capacity, without)
