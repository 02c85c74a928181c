"""When a launcher's announcement and report go out: at each change, and again in case of loss."""

from dataclasses import replace

from task_alloc.protocol.messages import Announcement, Report
from task_alloc.protocol.timing import NEVER

# A report goes out with every beat for this long after a change, and otherwise this often.
_REPORT_PERIOD = 1.0


class Reporter:
    def __init__(self, report: Report, now: float) -> None:
        self.report = report
        self.changed_at = now
        self._announcement: Announcement | None = None
        self._reported_at = NEVER

    @property
    def has_said_goodbye(self) -> bool:
        return bool(self._announcement and self._announcement.leaving)

    def due_announcement(
        self, present: Announcement, now: float, *, due: bool
    ) -> Announcement | None:
        """`due`: it is time for a beat."""
        if present != self._announcement:
            self._announcement, self.changed_at = present, now
            return present
        return present if due else None

    def due_report(
        self, present: Report, now: float, *, due: bool, is_heard: bool
    ) -> Report | None:
        if present != self.report:
            self.report, self.changed_at = replace(present, version=present.version + 1), now
        elif not due:
            return None
        is_settled = now - self.changed_at >= _REPORT_PERIOD and is_heard
        if is_settled and now - self._reported_at < _REPORT_PERIOD:
            return None
        self._reported_at = now
        return self.report
