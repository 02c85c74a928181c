"""Ask every allocator and launcher in reach to read its system file again."""

import time
from typing import Any

from task_alloc.clients.observer import Observer
from task_alloc.protocol.digests import speaks_our_protocol
from task_alloc.protocol.timing import DEFAULT_LOST_AFTER
from task_alloc.ros.calls import Caller, call_all
from task_alloc.ros.reloading import reload_service
from task_alloc.srv import InternalReload

_ASK_AGAIN_AFTER, _GIVE_UP_AFTER = 5.0, 30.0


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
