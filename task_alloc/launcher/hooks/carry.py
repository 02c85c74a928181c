"""Hand a task's carried messages to one run of it, and hold them in their stores until then."""

from dataclasses import dataclass, replace

from task_alloc.carry_store import (
    HOLD,
    HOLD_AS_STANDBY,
    HOLD_LASTS,
    RELEASE,
    RENEW,
    RENEW_AS_READY,
    CarryReply,
    CarryRequest,
    CarryStore,
    Messages,
)
from task_alloc.launcher.hooks.hook import Hook, Wait
from task_alloc.launcher.ports import Service
from task_alloc.launcher.runs import FOREVER, Context, Phase
from task_alloc.model.errors import InputError
from task_alloc.model.system import Carry
from task_alloc.protocol.timing import NEVER

_ASK_AGAIN_AFTER = 1.0
_SUBSCRIBE_WITHIN = 30.0
# For a subscriber to discover the publisher in its turn, and later to act on the message.
_SETTLE = 0.2
# A shorter time without a working copy is that of any warm handover.
_NOTABLE_GAP = 1.0
_REMARK_LASTS = 600.0


@dataclass
class _Target:
    """One `to` topic. Copies share their names, so this run's subscriber is the new one."""

    topic: str
    earlier: frozenset[bytes]
    type: str = ""
    subscribed_at: float | None = None

    def advertise(self, context: Context, message_type: str) -> None:
        """Do this before the process starts, and it knows the publisher from its first moment."""
        self.type = message_type
        context.endpoints.advertise(self.topic, message_type)

    def is_ready(self, context: Context) -> bool:
        if self.subscribed_at is None:
            for subscriber, message_type in context.endpoints.subscribers(self.topic).items():
                if subscriber not in self.earlier:
                    self.advertise(context, message_type)
                    self.subscribed_at = context.now
        return self.subscribed_at is not None and context.now - self.subscribed_at >= _SETTLE


@dataclass
class _Handover:
    """One start or switch."""

    holder: str
    action: str = ""  # the last that was asked of the stores
    is_answered: bool = False
    renewed_at: float = NEVER
    messages: Messages | None = None
    last_worked_at: float = FOREVER  # any copy
    is_ready: bool = False  # as a standby
    is_offered: bool = False
    settling_since: float | None = None
    delivering_since: float | None = None
    delivered_at: float | None = None


class CarryHook(Hook):
    def __init__(self, store: CarryStore) -> None:
        self._store = store
        self._targets: dict[Carry, _Target] = {}
        self._handover: _Handover | None = None
        self._handovers = 0
        self._listens_since = FOREVER  # as a standby
        self._remark_until = FOREVER

    def rebind(self, context: Context) -> None:
        run, endpoints, before = context.run, context.endpoints, self._targets
        entries = run.task.carry if run.variant.start else ()
        topics = {entry: run.resolver().full_name(entry.target) for entry in entries}
        for topic in {each.topic for each in before.values()} - {*topics.values()}:
            endpoints.unadvertise(topic)
        self._targets = {}
        for entry, topic in topics.items():
            if entry in before and before[entry].topic == topic:
                self._targets[entry] = before[entry]
                continue
            present = endpoints.subscribers(topic)
            self._targets[entry] = _Target(topic, frozenset(() if run.has_started else present))
            for message_type in present.values():
                self._targets[entry].advertise(context, message_type)
        if entries and run.carry_store is not None:  # early, so that discovery is done in time
            endpoints.client(Service.CARRY, run.carry_store)

    def observe(self, context: Context) -> None:
        run = context.run
        if run.standby and run.configured:
            self._listens_since = min(self._listens_since, context.now)
        if context.now >= self._remark_until:
            run.remarks.pop("carry", None)
        if not (handover := self._handover):
            return
        if handover.action == RELEASE:
            is_over = context.now - handover.renewed_at >= HOLD_LASTS
            if is_over or self._ask(context, handover, RELEASE) is not None:
                self._handover = None
        elif handover.is_answered and context.now - handover.renewed_at >= _ASK_AGAIN_AFTER:
            is_ready = handover.is_ready and run.is_hot and run.standby
            self._send(context, handover, RENEW_AS_READY if is_ready else RENEW)

    def before_start(self, context: Context) -> Wait:
        """The hold comes first, before the new copy can publish anything."""
        return self._hold(context, HOLD_AS_STANDBY if context.run.standby else HOLD)

    def start(self, context: Context) -> Wait:
        self.observe(context)
        return None

    def stand_by(self, context: Context) -> Wait:
        if handover := self._handover:
            handover.is_ready = handover.is_ready or self._is_settled(context, handover)
        return None if not handover or handover.is_ready else ""

    def before_activate(self, context: Context) -> Wait:
        """Publish to a configured node, so that one that listens already never works without."""
        if (wait := self._hold(context, HOLD)) is not None:
            return wait
        handover = self._handover
        if not (handover and self._due() and context.run.configured) or handover.is_offered:
            return None
        if self._is_settled(context, handover):
            handover.is_offered = True
            self._publish(context)
        return "configured"

    def after_activate(self, context: Context) -> Wait:
        """Publish to a working node, which may have ignored the offer."""
        handover, now = self._handover, context.now
        if not handover or handover.action == RELEASE:
            return None
        if self._due() and handover.delivered_at is None:
            if deaf := [each.topic for each in self._due().values() if not each.is_ready(context)]:
                return self._wait_for_subscriber(context, handover, deaf[0])
            self._publish(context)
            handover.delivered_at = now
            if context.run.phase is Phase.AFTER_ACTIVATE:
                self._remark_on_gap(context, handover.last_worked_at)
        if handover.delivered_at is not None and now - handover.delivered_at < _SETTLE:
            return "taking over what it carries"
        self._ask(context, handover, RELEASE)
        return None

    def before_switch(self, context: Context) -> Wait:
        if self._handover and self._handover.action == RELEASE:
            self._handover = None
        return self._hold(context, HOLD)

    after_switch = after_activate

    def resume(self, context: Context) -> None:
        for each in filter(lambda each: each.type, self._targets.values()):
            each.advertise(context, each.type)
            each.subscribed_at = None
        if handover := self._handover:  # what it has just published may have reached nobody
            handover.delivered_at = handover.delivering_since = handover.settling_since = None

    def _due(self) -> dict[Carry, _Target]:
        messages = (self._handover and self._handover.messages) or {}
        return {entry: each for entry, each in self._targets.items() if entry in messages}

    def _hold(self, context: Context, action: str) -> Wait:
        if not self._targets:
            return None
        if self._handover is None:
            self._handovers += 1
            self._handover = _Handover(f"{context.run.name}/{self._handovers}")
        handover = self._handover
        if handover.action == action and handover.is_answered:
            return None
        if (reply := self._ask(context, handover, action)) is None:
            return "fetching what it carries"
        handover.messages = reply.messages
        handover.last_worked_at = context.now - reply.down_for if reply.down_for else FOREVER
        for entry, target in self._due().items():
            if target.subscribed_at is None:
                target.advertise(context, reply.messages[entry].type)
        return None

    def _remark_on_gap(self, context: Context, began: float) -> None:
        gap, was_standby = context.now - began, self._listens_since < FOREVER
        if gap >= (_NOTABLE_GAP if was_standby else 0):
            who = "a" if self._listens_since <= began else "no"
            self._remark_until = context.now + _REMARK_LASTS
            context.run.remarks["carry"] = (
                f"no copy worked for {gap:.1f} s before it got the carried state, "
                f"and {who} standby had been listening"
            )

    def _ask(self, context: Context, handover: _Handover, action: str) -> CarryReply | None:
        """Return what the stores have, once the one with the last word has answered."""
        remote = context.run.carry_store
        call = None if remote is None else context.endpoints.client(Service.CARRY, remote)
        reply = call.reply(context.now) if call and handover.action == action else None
        if reply is None and (handover.action != action or not (call and call.pending)):
            handover.action, handover.is_answered = action, False
            self._send(context, handover, action)
        if call and reply is None:
            return None
        handover.is_answered = True
        own = self._store.serve(_request(context, handover, action), context.now)
        return replace(reply, messages={**own.messages, **reply.messages}) if reply else own

    def _send(self, context: Context, handover: _Handover, action: str) -> None:
        request, now = _request(context, handover, action), context.now
        self._store.serve(request, now)
        if action != RELEASE:
            handover.renewed_at = now
        if (remote := context.run.carry_store) is not None:
            context.endpoints.client(Service.CARRY, remote).call(request, now + _ASK_AGAIN_AFTER)

    def _is_settled(self, context: Context, handover: _Handover) -> bool:
        """Whether a configured node has had time to subscribe, if it does so while inactive."""
        if handover.settling_since is None:
            handover.settling_since = context.now
        waited, targets = context.now - handover.settling_since >= _SETTLE, self._targets.values()
        ready = [e.is_ready(context) or (waited and e.subscribed_at is None) for e in targets]
        return all(ready)

    def _wait_for_subscriber(self, context: Context, handover: _Handover, topic: str) -> str:
        run, now = context.run, context.now
        if handover.delivering_since is None or run.paused:
            handover.delivering_since = now
        is_start = run.phase is Phase.AFTER_ACTIVATE
        patience = run.allowance(_SUBSCRIBE_WITHIN) if is_start else _SUBSCRIBE_WITHIN
        if now - handover.delivering_since >= patience:
            raise InputError(f"carry: it does not subscribe to {topic}")
        return f"waiting for it to subscribe to {topic}"

    def _publish(self, context: Context) -> None:
        assert self._handover and self._handover.messages
        for entry, target in self._due().items():
            message = self._handover.messages[entry]
            if target.subscribed_at is None:
                continue
            if message.type != target.type:
                raise InputError(
                    f"carry: {target.topic} takes {target.type}, and not {message.type}"
                )
            context.endpoints.publish(target.topic, message.data)


def _request(context: Context, handover: _Handover, action: str) -> CarryRequest:
    assignment = context.run.assignment
    return CarryRequest(assignment.task, handover.holder, action, assignment.processor)
