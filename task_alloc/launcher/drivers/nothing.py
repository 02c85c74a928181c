"""A task with nothing to start, which counts as running until it is stopped."""

from task_alloc.launcher.runs import Context
from task_alloc.processes.process_spec import ProcessStatus


class NothingDriver:
    def __init__(self) -> None:
        self._status = ProcessStatus(pid=0)

    def start(self, context: Context) -> None:
        context.run.remarks["start"] = "nothing is started, as it has no node, launch or command"

    def poll(self, context: Context) -> ProcessStatus:
        return self._status

    def stop(self, context: Context) -> None:
        self._status.alive = False

    def recover(self, context: Context) -> None:
        pass

    close = recover
