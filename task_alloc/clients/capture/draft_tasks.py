"""A task of the file that is being drafted, with the processes that it stands for."""

from dataclasses import dataclass, field
from typing import Any

from task_alloc.clients.capture.sharing import Start
from task_alloc.clients.capture.survey import RosProcess


@dataclass(eq=False)
class DraftTask:
    name: str
    notes: list[str] = field(default_factory=list)
    # These two are by the robot that owns each.
    processes: dict[str | None, RosProcess] = field(default_factory=dict)
    starts: dict[str | None, Start] = field(default_factory=dict)
    fields: dict[str, Any] = field(default_factory=dict)  # the one start that serves them all
    per: str | None = None
    after: list["DraftTask"] = field(default_factory=list)

    @property
    def nodes(self) -> list[dict[str, Any]]:
        return [each.fields["node"] for each in self.starts.values() if "node" in each.fields]
