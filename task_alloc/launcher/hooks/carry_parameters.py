"""Give a run the parameters that were set on earlier copies, and keep those that are set on it."""

from task_alloc.carry_store import READ_PARAMETERS, WRITE_PARAMETERS, CarryRequest, CarryStore
from task_alloc.launcher.carried_parameters import decoded, with_changes
from task_alloc.launcher.hooks.hook import Hook, Wait
from task_alloc.launcher.ports import Service
from task_alloc.launcher.runs import Context
from task_alloc.protocol.timing import NEVER

_PERIOD = 1.0
_REPEAT_AFTER = 5.0  # for a store that has restarted
# A value that a running node took may still fail a start. The last try before a ban has none.
_FAILED_STARTS = 2


class CarryParametersHook(Hook):
    def __init__(self, store: CarryStore) -> None:
        self._store = store
        self._read: str | None = None  # from the stores, for its start
        self._last_read = ""
        self._carried: str | None = None  # once it has taken over
        self._due_at = NEVER

    def prepare(self, context: Context) -> Wait:
        run = context.run
        if self._read is None:
            if (text := self._ask(context, READ_PARAMETERS)) is None:
                return "fetching its parameters"
            self._read = self._last_read = text
            if run.crashes < _FAILED_STARTS:
                run.carried_parameters = text
            elif names := ", ".join(each.name for each in decoded(text)):
                warning = f"after {run.crashes} crashes it has started without the carried {names}"
                run.warnings["carried parameters"] = warning
        return None

    def observe(self, context: Context) -> None:
        run, prepared = context.run, context.run.prepared
        assert prepared
        if self._carried is None:
            self._follow_the_working_copy(context)
            return
        while run.set_by_others:
            node, changes = run.set_by_others.pop(0)
            text = with_changes(self._carried, run.resolver(), prepared.stated, node, changes)
            self._carried, run.carried_parameters, self._due_at = text, text, NEVER
            if run.carry_store is not None:  # the reply to an older call says nothing of this
                context.endpoints.client(Service.CARRY_PARAMETERS, run.carry_store).forget()
        is_due = self._carried and context.now >= self._due_at
        if is_due and self._ask(context, WRITE_PARAMETERS, self._carried) is not None:
            self._due_at = context.now + _REPEAT_AFTER

    def _follow_the_working_copy(self, context: Context) -> None:
        """A node may read a parameter only as it is configured, so a change needs a new copy."""
        run = context.run
        assert run.prepared
        is_due = context.now >= self._due_at or run.is_at_work
        if not is_due or (text := self._ask(context, READ_PARAMETERS)) is None:
            return
        known = (self._read, run.prepared.carried_parameters)
        if text not in known and (text == self._last_read or run.is_at_work):
            run.outdated = "for parameters that have been set"
        self._last_read, self._due_at = text, context.now + _PERIOD
        if run.is_at_work:
            is_applied = text in known and run.carried_parameters
            self._carried = run.prepared.carried_parameters if is_applied else text
            self._due_at = NEVER

    def _ask(self, context: Context, action: str, parameters: str = "") -> str | None:
        """Return what the stores have, once the one with the last word has answered."""
        run, now, at = context.run, context.now, context.run.assignment
        request = CarryRequest(at.task, run.name, action, at.processor, parameters)
        own = self._store.serve(request, now).parameters
        if run.carry_store is None:
            return own
        call = context.endpoints.client(Service.CARRY_PARAMETERS, run.carry_store)
        if reply := call.reply(now):
            return str(reply.parameters or own)
        if not call.pending:
            call.call(request, now + _PERIOD)
        return None
