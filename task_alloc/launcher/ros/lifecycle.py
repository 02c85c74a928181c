"""Drive a managed node to `active`, watch it from then on, and deactivate it before a stop.

A reply can be lost or take long, so the node is also asked for its state once a second.
"""

from collections import Counter
from typing import Any

from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState

from task_alloc.launcher.ros.private_services import PrivateServices

_POLL_PERIOD = 1.0
_APPEAR_WITHIN = 60.0
_TRIES = 3
# A new subscriber can miss a latched message, such as a map. Fast DDS offers it again every 3 s.
_WARM_UP = 3.5
_UNCONFIGURED, _INACTIVE = State.PRIMARY_STATE_UNCONFIGURED, State.PRIMARY_STATE_INACTIVE
_ACTIVE = State.PRIMARY_STATE_ACTIVE
# From each state: the transition, its name, and where it leads.
_STEPS = {
    _UNCONFIGURED: (Transition.TRANSITION_CONFIGURE, "configure", _INACTIVE),
    _INACTIVE: (Transition.TRANSITION_ACTIVATE, "activate", _ACTIVE),
}


class Lifecycle:
    def __init__(self, services: PrivateServices, target: str, now: float) -> None:
        self.has_been_active = False
        self.deactivated_at: float | None = None
        self.failure = ""
        self.detail = "waiting for its lifecycle services"
        self._target = target
        self._get = services.caller(GetState, target, "get_state")
        self._change = services.caller(ChangeState, target, "change_state", self._overhear)
        self._appear_by: float | None = now + _APPEAR_WITHIN
        self._ask_at = now
        self._first_wait = _POLL_PERIOD / 4  # DDS often loses a new process's first reply
        self._state: int | None = None  # the last primary one
        self._tries: Counter[int | None] = Counter()  # by the state that was to be left
        self._unmoved = 0  # polls in a row that have found the request not acted on
        self._cleaned_up = False
        self._unconfigured_at = now  # the last time that it was not known to be configured

    @property
    def active(self) -> bool:
        return self._state == _ACTIVE

    @property
    def configured(self) -> bool:
        return self._state == _INACTIVE

    def is_warmed_up(self, now: float) -> bool:
        """Whether it has been configured for long enough to have its inputs."""
        return self.configured and now - self._unconfigured_at >= _WARM_UP

    def observe(self, now: float) -> None:
        if not self.configured:
            self._unconfigured_at = now
        if (reply := self._change.reply(now)) and self._state in _STEPS:
            self._get.forget()  # its answer may be from before
            if self._state == _UNCONFIGURED and not reply.success:
                self._tries[self._state] = _TRIES  # a half-built node may hang in a second try
            self._enter(_STEPS[self._state][2] if reply.success else None)
            self._ask_at = now + _POLL_PERIOD if reply.success else now
        if reply := self._get.reply(now):
            self._appear_by = None
            self._hear(reply.current_state.id)
        if now >= self._ask_at and not self._get.pending and self._get.ready and self._change.ready:
            self._ask_at = now + (_POLL_PERIOD if self._appear_by is None else self._first_wait)
            self._first_wait = min(2 * self._first_wait, _POLL_PERIOD)
            self._get.call(GetState.Request(), self._ask_at)
        if self._appear_by is not None and now >= self._appear_by:
            self.failure = f"{self._target} has no lifecycle services"

    def bring_up(self, *, activate: bool) -> None:
        """A node that has been active is never driven again: it may have been paused."""
        if self.has_been_active or self._change.pending or self._state not in _STEPS:
            return
        transition, verb, _ = _STEPS[self._state]
        if self._tries[self._state] >= _TRIES:
            self.failure = f"it refuses to {verb}"
        elif activate or not self.configured:
            self._tries[self._state] += 1
            self._unmoved, self.detail = 0, f"asked to {verb}"
            self._request(transition, float("inf"))

    def deactivate(self, deadline: float) -> None:
        activating = self.configured and self._change.pending
        self._change.forget()
        if self.active or activating:
            self._request(Transition.TRANSITION_DEACTIVATE, deadline)

    def is_deactivating(self, now: float) -> bool:
        if (reply := self._change.reply(now)) and reply.success:
            self.deactivated_at = now
        return self._change.pending

    def _hear(self, state: int) -> None:
        if state == State.PRIMARY_STATE_FINALIZED:
            self.failure = "it has been shut down"
        elif state == State.TRANSITION_STATE_ERRORPROCESSING and self.has_been_active:
            self.failure = "it has left `active` with an error"
        elif state in (_UNCONFIGURED, _INACTIVE, _ACTIVE):
            # A node that was held up may answer this before it gets to the request.
            self._unmoved = self._unmoved + 1 if state == self._state else 2
            if self._unmoved >= 2:
                self._change.forget()
            if not self._change.pending:
                self._enter(state)

    def _enter(self, state: int | None) -> None:
        self._state = state
        if state == _ACTIVE:
            self.has_been_active, self._cleaned_up = True, False
        elif state == _UNCONFIGURED and self.has_been_active and not self._cleaned_up:
            self.failure = "it has fallen from `active` to `unconfigured`"
        self.detail = {_INACTIVE: "configured", _ACTIVE: ""}.get(state, self.detail)

    def _overhear(self, request: Any) -> None:
        """Only this tells a deliberate clean-up from an error, which ends in the same state."""
        asked = request.transition
        self._cleaned_up |= asked.id == Transition.TRANSITION_CLEANUP or asked.label == "cleanup"

    def _request(self, transition: int, deadline: float) -> None:
        self._change.call(ChangeState.Request(transition=Transition(id=transition)), deadline)
