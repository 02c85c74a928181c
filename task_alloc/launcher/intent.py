"""What one task should do on this machine just now."""

from collections.abc import Mapping
from dataclasses import dataclass, field

FOR_WORKING_COPY = "for the copy elsewhere to work"


@dataclass(frozen=True, kw_only=True)
class Intent:
    variant: str | None = None  # that should work here
    standby: str | None = None  # a variant that is wanted as a standby only
    is_hot: bool = False  # that standby is kept for as long as the task runs elsewhere
    # These three say what it waits for.
    awaited: str = ""  # it may not start, even as a standby
    held: str = ""  # it may not become active
    barred: str = ""  # it may not stay active either
    outgoing: bool = False  # it is kept until it is ready elsewhere, and not started again
    protected: bool = False  # it is left as it is while it is busy
    hurried: bool = False  # if it must stop, an outage leaves it little time
    kill_at: float = float("inf")  # soon after the end of its lease
    lease_has_ended: bool = False
    stopping_elsewhere: bool = False  # it was lent, and its host has yet to finish stopping it
    copies: Mapping[str, str] = field(default_factory=dict)  # that work, of its `restart_with`
    carry_store: str | None = None  # as in Run


NO_INTENT = Intent()
