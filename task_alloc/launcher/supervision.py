"""Bring one machine's runs to its local plan: stops first, then what fits, with back-off."""

from collections.abc import Mapping

from task_alloc.launcher.actual_state import ActualState, Supervised
from task_alloc.launcher.back_off import BackOff
from task_alloc.launcher.local_plan import LocalPlan
from task_alloc.launcher.runs import Fingerprint, Phase, Spawn
from task_alloc.model.errors import InputError
from task_alloc.model.system import System
from task_alloc.protocol.timing import HURRIED_STOP, STANDBY_WITHIN

_HEALTHY_AFTER = 30.0


class Supervisor:
    def __init__(
        self, system: System, spawn: Spawn, fingerprint: Fingerprint, stop_timeout: float
    ) -> None:
        self.plan = LocalPlan(variants={}, capacity={})
        self.actual = ActualState()
        self.back_off = BackOff()
        self.system = system
        self.fingerprint = fingerprint
        self.last_tried: dict[tuple[str, str], str] = {}  # fingerprints, by task and variant
        self._spawn = spawn
        self._stop_timeout = stop_timeout
        self._standby_deadlines: dict[tuple[str, str], float] = {}

    @property
    def alive(self) -> list[str]:
        """The tasks that have a process here which may be active."""
        return [task for task, each in self.actual.primary.items() if each.phase is not Phase.DONE]

    def observe(self, now: float) -> None:
        for each in self.actual:
            phase = each.phase = each.run.poll(now)
            if phase is not Phase.SWITCHING:
                each.target = None
            expected = each.stop_by is not None or now >= self.plan.kill_at.get(each.task, now + 1)
            if phase in (Phase.EXITED, Phase.BROKEN) and not expected:
                each.crash = each.run.detail
            if phase is Phase.EXITED:
                if each.crash is not None:
                    self.back_off.note_crash(each.key, each.crash, now)
                self.actual.remove(each)
            elif phase is Phase.DEACTIVATED:
                if each.crash is None and each.system.hands_over_warm(*each.key):
                    self.actual.retire(each)
            elif phase in (Phase.RUNNING, Phase.DONE) and each.stop_by is None and not each.stale:
                each.running_since = now if each.running_since is None else each.running_since
                if now - each.running_since >= _HEALTHY_AFTER:
                    self.back_off.note_healthy(each.key)

    def reconcile(self, plan: LocalPlan, now: float) -> None:
        self.plan = plan
        self.back_off.want(plan.variants.items() | plan.incoming.items())
        kept = {*self.back_off.failed, *plan.variants.items(), *plan.incoming.items()}
        self.last_tried = {key: each for key, each in self.last_tried.items() if key in kept}
        self._stop_unwanted(now)
        replaced = self._switch_variants(now)
        self._start_missing(now)
        self._keep_standbys(replaced, now)
        self._stop_replaced(replaced, now)
        for task, each in self.actual.primary.items():
            if task in plan.kill_at:
                each.run.kill_at(plan.kill_at[task])

    def try_fingerprint(self, system: System, task: str, variant: str) -> str:
        """Return an empty one for a variant that the system lacks, or that could not start."""
        try:
            return self.fingerprint(system, task, variant) if system.has(task, variant) else ""
        except InputError:
            return ""

    def is_deferred(self, each: Supervised) -> bool:
        return each.busy and each.task in self.plan.protected and self._is_outdated(each)

    def has_standby(self, task: str) -> bool:
        return task in self.actual.standby and self.actual.standby[task].phase is Phase.CONFIGURED

    def goes_cold(self, task: str, variant: str, now: float) -> bool:
        """Whether the old copy should stop waiting for a standby."""
        if now >= self._standby_deadlines.get((task, variant), now):
            return True
        has_room = task in self.actual.standby or self._fits(task, variant)
        return not (has_room or self._making_room())

    def _is_outdated(self, each: Supervised) -> bool:
        restarts = each.phase is Phase.REFUSED or (
            each.stale and each.task not in self.plan.outgoing
        )
        return restarts or each.run.variant != self.plan.variants.get(each.task)

    def _stop_unwanted(self, now: float) -> None:
        for task, each in self.actual.primary.items():
            barred = task in self.plan.barred and each.phase is not Phase.DONE
            unwanted = task not in self.plan.variants and not self.is_deferred(each)
            if barred or unwanted or each.stop_by is not None or each.phase is Phase.BROKEN:
                self._stop(each, now)
        for task, each in list(self.actual.standby.items()):
            wanted = self.plan.incoming.get(task) or self.plan.variants.get(task)
            if each.run.variant != wanted or each.stale or each.phase is Phase.BROKEN:
                self._drop_standby(each, now)

    def _stop(self, each: Supervised, now: float) -> None:
        hurried = each.task in self.plan.hurried
        each.stop(now, now + min(self._stop_timeout, HURRIED_STOP if hurried else float("inf")))

    def _drop_standby(self, each: Supervised, now: float) -> None:
        self._stop(each, now)
        self.actual.retire(each)

    def _switch_variants(self, now: float) -> list[Supervised]:
        """Change in place what can, and return the runs that need a successor."""
        replaced = []
        for task, each in self.actual.primary.items():
            if each.stop_by is not None or not self._is_outdated(each) or self.is_deferred(each):
                continue
            variant = self.plan.variants[task]
            if each.target is not None:
                if task in self.plan.hurried and each.target != variant:
                    self._stop(each, now)
                continue
            steady = each.phase in (Phase.RUNNING, Phase.INACTIVE) and not each.stale
            if steady and each.unswitchable != variant and self._fits(task, variant, each):
                if each.run.switch(variant, now):
                    each.phase, each.target = Phase.SWITCHING, variant
                    each.fingerprints[variant] = self.try_fingerprint(self.system, task, variant)
                    continue
                each.unswitchable = variant
            if self._is_warm(each) or not self._fits(task, variant, each):
                replaced.append(each)  # the old variant works on meanwhile
            else:
                self._stop(each, now)
        return replaced

    def _is_warm(self, each: Supervised) -> bool:
        variant = self.plan.variants[each.task]
        return each.works and self.system.hands_over_warm(each.task, variant)

    def _start_missing(self, now: float) -> None:
        plan, actual = self.plan, self.actual
        for task, variant in self._missing().items():
            if task in plan.held or task in plan.barred:
                continue
            if task in actual.standby:
                actual.primary[task] = actual.standby.pop(task)
                actual.primary[task].phase = Phase.STARTING
                actual.primary[task].run.promote()
            elif self._fits(task, variant) or not self._will_free_room():
                self._start(task, variant, now, standby=False)

    def _missing(self) -> Mapping[str, str]:
        return {
            task: variant
            for task, variant in self.plan.variants.items()
            if task not in self.actual.primary and task not in self.plan.outgoing
        }

    def _start(self, task: str, variant: str, now: float, *, standby: bool) -> None:
        crashing = any(each.crash is not None and each.task == task for each in self.actual)
        if (
            crashing
            or task in self.plan.awaited
            or not self.back_off.may_start((task, variant), now)
        ):
            return
        fingerprint = self.last_tried[task, variant] = self.try_fingerprint(
            self.system, task, variant
        )
        try:
            run = self._spawn(task, variant, standby=standby)
        except InputError as error:
            self.back_off.note_crash((task, variant), str(error), now, hopeless=True)
        else:
            (self.actual.standby if standby else self.actual.primary)[task] = Supervised(
                task, run, self.system, {variant: fingerprint}
            )

    def _keep_standbys(self, replaced: list[Supervised], now: float) -> None:
        """A warm task gets ready whenever it waits for another copy, here or elsewhere."""
        plan, actual = self.plan, self.actual
        waiting = [task for task in self._missing() if task in plan.held or task in plan.barred]
        waiting += [each.task for each in replaced if self._is_warm(each)]
        stopping = [task for task, each in actual.primary.items() if each.stop_by is not None]
        waiting += [task for task in stopping if task in actual.standby and task in plan.variants]
        wanted = {**{task: plan.variants[task] for task in waiting}, **plan.incoming}
        self._standby_deadlines = {
            key: self._standby_deadlines.get(key, now + STANDBY_WITHIN)
            for key in wanted.items()
            if self.system.hands_over_warm(*key)
        }
        for each in list(actual.standby.values()):
            if each.key not in self._standby_deadlines:
                self._drop_standby(each, now)
        for task, variant in self._standby_deadlines:
            if task not in actual.standby and self._fits(task, variant):
                self._start(task, variant, now, standby=True)

    def _stop_replaced(self, replaced: list[Supervised], now: float) -> None:
        cramped = []
        for each in replaced:
            variant = self.plan.variants[each.task]
            if self.has_standby(each.task) or self._holds_up_an_outage(each):
                self._stop(each, now)
            elif self.goes_cold(each.task, variant, now):
                if each.task in self.actual.standby or self._fits(each.task, variant, each):
                    self._stop(each, now)
                else:
                    cramped.append(each)
        if not (self._making_room() or self._has_outgoing()):
            for each in cramped:  # each waits for another's room
                self._stop(each, now)

    def _holds_up_an_outage(self, each: Supervised) -> bool:
        if each.task not in self.plan.hurried or not self._is_warm(each):
            return False
        missing = (key for key in self._missing().items() if key[0] not in self.actual.standby)
        return not all(self._fits(*key) for key in missing)

    def _making_room(self) -> bool:
        """Whether a change is under way that will end with no help from another machine."""
        return bool(self.actual.exiting) or any(
            each.stop_by is not None
            or each.target
            or task in self.actual.standby
            or self.is_deferred(each)
            for task, each in self.actual.primary.items()
        )

    def _has_outgoing(self) -> bool:
        return any(task in self.actual.primary for task in self.plan.outgoing)

    def _will_free_room(self) -> bool:
        changing = any(map(self._is_outdated, self.actual.primary.values()))
        return changing or self._making_room() or self._has_outgoing()

    def _fits(self, task: str, variant: str, replacing: Supervised | None = None) -> bool:
        wanted = self.actual.needs(self.system, task, variant)
        return self.actual.fits(wanted, self.plan.capacity, replacing)
