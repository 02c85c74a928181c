"""A task that writes what it does to the journal that its first argument names.

With `managed` as its second it is a lifecycle node, which publishes a state on `~/state` and takes
one on `~/initial`. It runs as a script, so that its start is recorded before any slow import.
"""

import fcntl
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any


class Recorder:
    def __init__(self, journal: Path) -> None:
        self.working = False
        self._journal = journal
        self._task = os.environ["TASK_ALLOC_TASK"]
        # A copy that is killed cannot record its end, but the kernel does release its lock.
        self._lock = journal.with_name(f"{self._task.replace('/', '.')}.lock").open("w")
        self.note("start")

    def note(self, event: str) -> None:
        with self._journal.open("a") as journal:
            host = os.environ["TASK_ALLOC_PROCESSOR"]
            journal.write(f"{self._task} {host} {os.getpid()} {event}\n")

    def work(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.note("overlap")
        self.working = True
        self.note("work")

    def rest(self) -> None:
        self.working = False
        self.note("rest")
        fcntl.flock(self._lock, fcntl.LOCK_UN)


def _run_node(recorder: Recorder) -> None:
    import rclpy
    from rclpy.executors import ExternalShutdownException
    from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
    from rclpy.node import Node
    from std_msgs.msg import String

    class Managed(LifecycleNode):
        def __init__(self) -> None:
            super().__init__("recorded_task")
            self._state = String(data=str(os.getpid()))
            states = Node.create_publisher(self, String, "~/state", 10)
            self.create_timer(0.1, lambda: recorder.working and states.publish(self._state))
            self.create_subscription(String, "~/initial", self._inherit, 10)

        def _inherit(self, state: Any) -> None:
            if state != self._state:
                self._state = state
                recorder.note("inherit")

        def on_configure(self, _: Any) -> Any:
            recorder.note("configure")
            return TransitionCallbackReturn.SUCCESS

        def on_activate(self, _: Any) -> Any:
            recorder.work()
            return TransitionCallbackReturn.SUCCESS

        def on_deactivate(self, _: Any) -> Any:
            recorder.rest()
            return TransitionCallbackReturn.SUCCESS

    rclpy.init()
    with suppress(ExternalShutdownException):
        rclpy.spin(Managed())


if __name__ == "__main__":
    recorder = Recorder(Path(sys.argv[1]))
    with suppress(KeyboardInterrupt):
        if sys.argv[2:3] == ["managed"]:
            _run_node(recorder)
        else:
            recorder.work()
            signal.pause()
