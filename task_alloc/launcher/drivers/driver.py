"""What a way to run a task must offer."""

from typing import Protocol

from task_alloc.launcher.runs import Context
from task_alloc.processes.process_spec import ProcessStatus


class Driver(Protocol):
    """No method may block. A driver is saved in the record, so it holds plain values alone."""

    def start(self, context: Context) -> None:
        """Start what `run.prepared` describes, with `run.remappings`."""

    def poll(self, context: Context) -> ProcessStatus:
        """See to it that the task ends at `run.kill_at`, even if the launcher hangs."""

    def stop(self, context: Context) -> None:
        """Have it gone by `run.stop_by`. A later call may bring that forward."""

    def recover(self, context: Context) -> None:
        """Take up the task in a ROS process that did not start it."""

    def close(self, context: Context) -> None:
        """Forget the task, which has exited."""
