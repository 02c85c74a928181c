"""Drive a managed node to `active`, and out of it before a stop.

A reply can be lost, so only the node's own state decides what comes next.
"""

from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.node import Node

from task_alloc.ros.calls import Caller

_REPLY_WITHIN = 1.0
_ASK_AGAIN_AFTER = 0.1
_APPEAR_WITHIN = 60.0
_TRIES = 3
_TOWARDS_ACTIVE = {
    State.PRIMARY_STATE_UNCONFIGURED: (Transition.TRANSITION_CONFIGURE, "configure"),
    State.PRIMARY_STATE_INACTIVE: (Transition.TRANSITION_ACTIVATE, "activate"),
}


class Lifecycle:
    def __init__(self, node: Node, target: str, now: float) -> None:
        self.active = False
        self.failure = ""
        self.detail = "waiting for its lifecycle services"
        self._target = target
        self._get = Caller(node, GetState, f"{target}/get_state")
        self._change = Caller(node, ChangeState, f"{target}/change_state")
        self._appear_by: float | None = now + _APPEAR_WITHIN
        self._ask_at = now
        self._refusals = 0
        self._asked_to_activate = False

    def bring_up(self, now: float) -> None:
        if self.active or self.failure:
            return
        if (reply := self._change.reply(now)) and not reply.success:
            self._refusals += 1
        if reply := self._get.reply(now):
            self._appear_by = None
            self._advance(reply.current_state, now)
        if self.active or self._get.pending or self._change.pending:
            return
        if self._get.ready and self._change.ready and now >= self._ask_at:
            self._get.call(GetState.Request(), now + _REPLY_WITHIN)
        if self._appear_by is not None and now >= self._appear_by:
            self.failure = f"{self._target} has no lifecycle services"

    def deactivate(self, deadline: float) -> None:
        self._change.forget()
        if self._asked_to_activate or self.active:
            self._request(Transition.TRANSITION_DEACTIVATE, deadline)

    def is_deactivating(self, now: float) -> bool:
        self._change.reply(now)
        return self._change.pending

    def close(self) -> None:
        self._get.close()
        self._change.close()

    def _advance(self, state: State, now: float) -> None:
        self.detail = state.label
        if state.id == State.PRIMARY_STATE_ACTIVE:
            self.active, self.detail = True, ""
        elif state.id == State.PRIMARY_STATE_FINALIZED:
            self.failure = "it finalised itself"
        elif state.id in _TOWARDS_ACTIVE:
            transition, verb = _TOWARDS_ACTIVE[state.id]
            if self._refusals >= _TRIES:
                self.failure = f"it refuses to {verb}"
            else:
                self.detail = f"asked to {verb}"
                self._asked_to_activate |= transition == Transition.TRANSITION_ACTIVATE
                self._request(transition, now + _REPLY_WITHIN)
        else:
            self._ask_at = now + _ASK_AGAIN_AFTER  # it is in mid-transition

    def _request(self, transition: int, deadline: float) -> None:
        self._change.call(ChangeState.Request(transition=Transition(id=transition)), deadline)
