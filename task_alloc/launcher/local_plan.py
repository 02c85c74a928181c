"""What one machine should run just now: its plan, as far as leases and `after` allow."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from task_alloc.model.system import Resources


@dataclass(frozen=True, kw_only=True)
class LocalPlan:
    variants: Mapping[str, str]
    capacity: Resources
    # These three give the reason for each task.
    held: Mapping[str, str] = field(default_factory=dict)  # may not become active
    barred: Mapping[str, str] = field(default_factory=dict)  # may not stay active either
    awaited: Mapping[str, str] = field(default_factory=dict)  # may not start even as a standby
    incoming: Mapping[str, str] = field(default_factory=dict)  # variants wanted as standbys only
    outgoing: Collection[str] = ()  # kept until they are ready elsewhere, and not started again
    protected: Collection[str] = ()  # left as they are while they are busy
    hurried: Collection[str] = ()  # if they must stop, they get little time
    kill_at: Mapping[str, float] = field(default_factory=dict)
