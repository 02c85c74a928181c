"""Tell from launchers' reports whether the tasks that a reload has changed have come up."""

from collections.abc import Mapping

from task_alloc.protocol.messages import (
    FAILED,
    RESTARTING,
    STARTING,
    STOPPING,
    WAITING,
    Report,
    TaskState,
)

_UNDER_WAY = (WAITING, STARTING, STOPPING)


class ReloadOutcome:
    """Both mappings are by launcher and task. What was down before counts only if it restarts."""

    def __init__(self, before: Mapping[str, Report]) -> None:
        self.failed: dict[tuple[str, str], str] = {}
        self.pending: dict[tuple[str, str], str] = {}
        self._before = dict(before)

    def observe(self, reports: Mapping[str, Report]) -> None:
        self.pending = {}
        for name, before in self._before.items():
            report = reports[name]
            if (report.launcher_id, report.reloads) == (before.launcher_id, before.reloads):
                self.pending[name, "its launcher"] = "it has not reported since"
                continue
            was_down = {e.task for e in before.tasks if e.may_be_active and not e.works}
            for each in report.tasks:
                if each.task in report.reloading:
                    self.pending[name, each.task] = _described(each)
                elif each.task not in was_down:
                    self._note(name, each)
            self.failed |= {(name, each.task): each.detail for each in report.reload_failures}
        self.pending = {key: text for key, text in self.pending.items() if key not in self.failed}

    def _note(self, name: str, each: TaskState) -> None:
        """This one is new, or has moved."""
        if each.state in (FAILED, RESTARTING):
            self.failed.setdefault((name, each.task), each.detail)
        elif each.state in _UNDER_WAY and not self.failed:  # it may wait for what has failed
            self.pending[name, each.task] = _described(each)


def _described(state: TaskState) -> str:
    return ": ".join(filter(None, (state.state, state.detail)))
