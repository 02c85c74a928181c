"""Drive a managed node to `active`, watch it from then on, and deactivate it before a stop.

A reply can be lost or take long, so the node is also asked for its state once a second.
"""

from collections import Counter

from task_alloc.launcher.hooks.hook import Hook, Wait
from task_alloc.launcher.hooks.private_services import PrivateService
from task_alloc.launcher.ports import Service
from task_alloc.launcher.runs import FOREVER, Context
from task_alloc.model.errors import InputError
from task_alloc.protocol.timing import NEVER

# The ids of lifecycle_msgs: states, and then transitions.
UNCONFIGURED, INACTIVE, ACTIVE, FINALIZED, ACTIVATING, ERROR_PROCESSING = 1, 2, 3, 4, 13, 15
CONFIGURE, CLEAN_UP, ACTIVATE, DEACTIVATE = 1, 2, 3, 4

_POLL_PERIOD = 1.0
_STANDBY_POLL_PERIOD = 0.1  # one that activates itself is a second working copy
_APPEAR_WITHIN = 60.0
_TRIES = 3
# A new subscriber can miss a latched message, such as a map. Fast DDS offers it again every 3 s.
_WARM_UP = 3.5
# An exit keeps DDS busy on every machine, so a deactivated copy first lets its successor activate,
# if that leaves it time to exit.
_YIELD_FOR, _TIME_TO_EXIT = 0.6, 2.0
_TIME_TO_UNLOAD = 0.3
# From each state: the transition, its name, and where it leads.
_STEPS = {
    UNCONFIGURED: (CONFIGURE, "configure", INACTIVE),
    INACTIVE: (ACTIVATE, "activate", ACTIVE),
}


class LifecycleHook(Hook):
    def __init__(self) -> None:
        self._services: tuple[PrivateService, ...] = ()
        self._state: int | None = None  # the last primary one
        self._detail = "waiting for its lifecycle services"
        self._has_answered = self._has_been_active = self._was_asked_to_activate = False
        self._was_standby = self._cleaned_up = False
        self._looking_since: float | None = None
        self._ask_at = NEVER
        self._first_wait = _POLL_PERIOD / 4  # DDS often loses a new process's first reply
        self._tries: Counter[int | None] = Counter()  # by the state that was to be left
        self._unmoved = 0  # polls in a row that have found the request not acted on
        self._unconfigured_at = FOREVER  # the last time that it was not known to be configured
        self._signal_at: float | None = None

    def before_start(self, context: Context) -> Wait:
        self._was_standby = context.run.standby
        self._services = self._services or tuple(
            PrivateService(context, each, context.run.node)
            for each in (Service.GET_STATE, Service.CHANGE_STATE)
        )
        return None

    def observe(self, context: Context) -> None:
        run = context.run
        if self._state != INACTIVE:
            self._unconfigured_at = context.now
        self._take_replies(context)
        self._ask_for_state(context)
        run.configured = self._state == INACTIVE and not self._has_been_active
        run.paused = self._has_been_active and self._state != ACTIVE
        # Making the services would hold up a standby's activation.
        if not run.standby and (self._has_been_active or not self._was_standby):
            self._services[0].relay(context)
            # Only this tells a deliberate clean-up from an error, which ends in the same state.
            self._cleaned_up |= CLEAN_UP in self._services[1].relay(context)

    def configure(self, context: Context) -> Wait:
        return None if self._state == INACTIVE else self._bring_up(context)

    def stand_by(self, context: Context) -> Wait:
        if self._state == INACTIVE and context.now - self._unconfigured_at >= _WARM_UP:
            return None
        return self.configure(context) or self._detail

    def activate(self, context: Context) -> Wait:
        return self._bring_up(context)

    def stop(self, context: Context) -> Wait:
        """Deactivation gets half of the time, whose end may be brought forward.

        In a shared process it gets nearly all, as unloading an active node can end its neighbours.
        """
        run, now, change = context.run, context.now, self._services[1].client(context)
        until = run.stop_by - _TIME_TO_UNLOAD if run.shared_process else (now + run.stop_by) / 2
        if self._signal_at is None:
            is_activating = self._state == INACTIVE and change.pending
            change.forget()
            if self._state == ACTIVE or is_activating:
                change.call(DEACTIVATE, until)
        self._signal_at = min(self._signal_at or FOREVER, until)
        if change.reply(now):
            run.deactivated_at = now
        if change.pending and now < self._signal_at:
            return ""
        since = run.deactivated_at if run.task.warm else None
        is_yielding = since is not None and now < min(
            since + _YIELD_FOR, run.stop_by - _TIME_TO_EXIT
        )
        return "" if is_yielding else None

    def resume(self, context: Context) -> None:
        self._looking_since, self._first_wait = None, _POLL_PERIOD / 4
        self._tries.clear()
        if not self._has_been_active and context.run.stop_by == FOREVER and not context.run.standby:
            self._state = None

    def _take_replies(self, context: Context) -> None:
        now, (get, change) = context.now, (each.client(context) for each in self._services)
        if (succeeded := change.reply(now)) is not None and self._state in _STEPS:
            get.forget()  # its answer may be from before
            if self._state == UNCONFIGURED and not succeeded:
                self._tries[self._state] = _TRIES  # a half-built node may hang in a second try
            self._enter(context, _STEPS[self._state][2] if succeeded else None)
            self._ask_at = now + self._period(context) if succeeded else now
        if (state := get.reply(now)) is None:
            return
        self._has_answered = True
        if state == FINALIZED:
            raise InputError("it has been shut down")
        if state == ERROR_PROCESSING and self._has_been_active:
            raise InputError("it has left `active` with an error")
        if state == ACTIVATING and not self._was_asked_to_activate:
            context.run.activates_itself = True
        if state in (UNCONFIGURED, INACTIVE, ACTIVE):
            # A node that was held up may answer this before it gets to the request.
            self._unmoved = self._unmoved + 1 if state == self._state else 2
            if self._unmoved >= 2:
                change.forget()
            if not change.pending:
                self._enter(context, state)

    def _ask_for_state(self, context: Context) -> None:
        run, now = context.run, context.now
        get, change = (each.client(context) for each in self._services)
        if now >= self._ask_at and not get.pending and get.ready and change.ready:
            patience = _POLL_PERIOD if self._has_answered else self._first_wait
            self._first_wait = min(2 * self._first_wait, _POLL_PERIOD)
            self._ask_at = now + min(patience, self._period(context))
            get.call(None, now + patience)
        if not self._has_answered:
            self._looking_since = now if self._looking_since is None else self._looking_since
            if now - self._looking_since >= run.allowance(_APPEAR_WITHIN):
                raise InputError(f"{run.node} has no lifecycle services")

    def _period(self, context: Context) -> float:
        run = context.run
        has_settled = run.is_hot and context.now - self._unconfigured_at >= _WARM_UP
        is_watched = run.standby and self._state == INACTIVE and not has_settled
        return _STANDBY_POLL_PERIOD if is_watched else _POLL_PERIOD

    def _bring_up(self, context: Context) -> Wait:
        """A node that has been active is never driven again: it may have been paused."""
        if self._has_been_active:
            return None
        change = self._services[1].client(context)
        if not change.pending and self._state in _STEPS:
            transition, verb, _ = _STEPS[self._state]
            if self._tries[self._state] >= _TRIES:
                raise InputError(f"it refuses to {verb}")
            self._tries[self._state] += 1
            self._unmoved, self._detail = 0, f"asked to {verb}"
            self._was_asked_to_activate |= transition == ACTIVATE
            self._ask_at = max(self._ask_at, context.now + _POLL_PERIOD / 2)
            change.call(transition, FOREVER)
        return self._detail

    def _enter(self, context: Context, state: int | None) -> None:
        self._state = state
        if state == ACTIVE:
            context.run.activates_itself |= not self._was_asked_to_activate
            self._has_been_active, self._cleaned_up = True, False
        elif state == INACTIVE:
            self._detail = "configured"
        elif state == UNCONFIGURED and self._has_been_active and not self._cleaned_up:
            raise InputError("it has fallen from `active` to `unconfigured`")
