"""Ask every allocator and launcher in reach to read its system file again."""

import time
from typing import Any

from task_alloc.clients.observer import Observer
from task_alloc.protocol.digests import speaks_our_protocol
from task_alloc.protocol.reload_outcome import ReloadOutcome
from task_alloc.protocol.timing import DEFAULT_LOST_AFTER
from task_alloc.ros.calls import Caller, call_all
from task_alloc.ros.reloading import reload_service
from task_alloc.srv import InternalReload

_ASK_AGAIN_AFTER, _GIVE_UP_AFTER = 5.0, 30.0
_QUIET_FOR = 1.0
# With `auto` off, no new allocation comes.
_REALLOCATED_WITHIN = 10.0


class FleetReload:
    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        lately = time.monotonic() - DEFAULT_LOST_AFTER
        allocators = sorted(name for name, at in observer.allocators.items() if at > lately)
        programs = {f"allocator {n}" if allocators[1:] else "allocator": n for n in allocators}
        for name, said in sorted(observer.announcements.items()):
            if speaks_our_protocol(said.system_digest) and observer.heard_at[name] > lately:
                programs[f"launcher {name}"] = name
        self._callers = {
            shown: Caller(observer.node, InternalReload, reload_service(observer.node, program))
            for shown, program in programs.items()
        }

    def ask(self, *, dry_run: bool) -> dict[str, Any]:
        """All at once, so that the files differ only for a moment. Asking twice does no harm."""
        request = InternalReload.Request(dry_run=dry_run)
        calls = {name: (caller, request) for name, caller in self._callers.items()}
        replies = call_all(calls, self._observer.spin, _ASK_AGAIN_AFTER, _GIVE_UP_AFTER)
        return dict.fromkeys(calls) | replies

    def wait(self, outcome: ReloadOutcome, timeout: float) -> None:
        """Until every changed task has an outcome."""
        observer = self._observer
        began = quiet_since = now = time.monotonic()
        while now - began < timeout and now - quiet_since < _QUIET_FOR:
            observer.spin()
            outcome.observe(observer.reports)
            now = time.monotonic()
            if outcome.pending or (now - began < _REALLOCATED_WITHIN and self._is_reallocating()):
                quiet_since = now

    def _is_reallocating(self) -> bool:
        status, reports = self._observer.status, self._observer.reports
        awaited = (
            (reports[name] for name in status.waiting_for if name in reports) if status else ()
        )
        return bool(status and status.outdated) or any(
            r.revision < status.revision for r in awaited
        )
