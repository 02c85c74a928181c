"""Load one component into a container, and never twice.

A container checks no names, and loads a node even if its reply is lost. So a request is repeated
only once the first can no longer arrive, and the container has listed its nodes without it.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

from task_alloc.launcher.ports import Call, Service
from task_alloc.launcher.runs import FOREVER, Run
from task_alloc.protocol.timing import NEVER

_LIST_EVERY = 1.0
# DDS often loses a new process's first reply.
_FIRST_LIST_WITHIN = 0.25
# After this many lists without the node the request is withdrawn, and after this many repeated.
_LISTS_TO_WITHDRAW, _LISTS_TO_REPEAT = 8, 10


class Loading:
    def __init__(self, run: Run, now: float) -> None:
        self.run = run
        self.began_at = now
        self.is_sent = False  # so the node may be there, now or soon
        self._before: Mapping[int, str] = {}
        self._lists = 0
        self._list_at = NEVER

    def step(
        self, client: Callable[[Service], Call], withdraw: Callable[[], None], now: float
    ) -> int | str | None:
        """Return the node's id, or why the container has refused it, once that is known."""
        load, listing = client(Service.LOAD_NODE), client(Service.LIST_NODES)
        outcome, nodes = load.reply(now), listing.reply(now)
        if outcome is None and nodes is not None and self.is_sent:
            outcome = self._find(nodes)
            self._lists += 1
        if outcome is not None:
            load.forget()
            listing.forget()
        elif nodes is None:
            if not listing.pending and now >= self._list_at and listing.ready and load.ready:
                listing.call(None, now + (_LIST_EVERY if self.is_sent else _FIRST_LIST_WITHIN))
                self._list_at = now + _LIST_EVERY * self.is_sent
        elif not self.is_sent:
            self._send(load, nodes, now)
        elif self._lists == _LISTS_TO_WITHDRAW:
            withdraw()
        elif self._lists >= _LISTS_TO_REPEAT:
            self.is_sent = False
        return outcome

    def resume(self, now: float) -> None:
        """The request has gone with the client that sent it."""
        self.began_at, self._lists = now, _LISTS_TO_WITHDRAW

    def _send(self, load: Call, nodes: Mapping[int, str], now: float) -> None:
        run, prepared = self.run, self.run.prepared
        assert prepared and prepared.component and prepared.parameters
        rules = (*prepared.component.remappings, *map(":=".join, run.remappings.items()))
        component = replace(prepared.component, remappings=rules)
        load.call((component, prepared.parameters.named[run.node]), FOREVER)
        self.is_sent, self._before, self._lists, self._list_at = True, nodes, 0, now + _LIST_EVERY

    def _find(self, nodes: Mapping[int, str]) -> int | None:
        """With `rename: false`, it may have another name than the file says."""
        new = nodes.keys() - self._before.keys()
        return min(new, key=lambda each: nodes[each] != self.run.node, default=None)
