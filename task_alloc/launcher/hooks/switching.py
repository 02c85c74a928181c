"""Change a running node's variant by setting parameters."""

from task_alloc.launcher.hooks.hook import Hook, Wait
from task_alloc.launcher.hooks.private_services import private_client
from task_alloc.launcher.ports import Service
from task_alloc.launcher.preparation import Prepared
from task_alloc.launcher.runs import Context
from task_alloc.model.errors import InputError
from task_alloc.model.start import Parameters
from task_alloc.protocol.timing import NEVER

_REPLY_WITHIN = 2.0
_REDISCOVER_WITHIN = 8.0


class SwitchingHook(Hook):
    def __init__(self) -> None:
        self._changes: dict[str, Parameters] = {}  # that have yet to be confirmed
        self._is_sent = self._is_in_reach = False
        self._patient_until = NEVER

    def observe(self, context: Context) -> None:
        run = context.run
        if not self._is_in_reach:
            self._is_in_reach = private_client(context, Service.SET_PARAMETERS, run.node).ready
            remark = "its parameter service is not in reach yet"
            run.remarks["switching"] = "" if self._is_in_reach else remark

    def prepare_switch(self, context: Context) -> Wait:
        before, switch = context.run.prepared, context.run.switch
        assert before and switch
        try:
            if switch.prepared and not switch.obstacle:
                self._changes, self._is_sent = parameter_changes(before, switch.prepared), False
        except InputError as error:
            switch.obstacle = str(error)
        return None

    def switch(self, context: Context) -> Wait:
        run, now = context.run, context.now
        assert run.switch
        for node, values in list(self._changes.items()):
            setter = private_client(context, Service.SET_PARAMETERS, node)
            if not self._is_sent:
                setter.call(values, max(now + _REPLY_WITHIN, self._patient_until))
            if (refusal := setter.reply(now)) is None and setter.pending:
                continue
            del self._changes[node]
            if refusal != "":
                cause = f"{node} refused: {refusal}" if refusal else f"{node} gave no reply"
                context.log("WARN", f"restarting for the switch to {run.switch.variant}: {cause}")
                run.refused = True
        self._is_sent = True
        return "" if self._changes else None

    def resume(self, context: Context) -> None:
        self._is_sent, self._patient_until = False, context.now + _REDISCOVER_WITHIN


def parameter_changes(before: Prepared, after: Prepared) -> dict[str, Parameters]:
    """Return what to set on each node. Raises InputError if that would not be the other variant."""
    assert before.parameters and after.parameters
    old, new = before.parameters.named, after.parameters.named
    if before.others_digest != after.others_digest or old.keys() != new.keys():
        raise InputError("a parameter file has changed")
    changes: dict[str, Parameters] = {}
    for node, values in new.items():
        if dropped := old[node].keys() - values.keys():
            raise InputError(f"nothing can put {min(dropped)} back to its default")
        if changed := {k: v for k, v in values.items() if repr(old[node].get(k)) != repr(v)}:
            changes[node] = changed
    return changes
