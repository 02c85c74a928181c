"""The main process's loop: hold the tasks and the record, and keep one ROS process at work."""

import os
import select
import signal
import sys
import time
from dataclasses import replace
from pathlib import Path

from task_alloc.launcher.main_process import messages
from task_alloc.launcher.main_process.log import NO_CONSOLE, NO_FILE, Log
from task_alloc.launcher.main_process.messages import Record, Reply, Turn, framed
from task_alloc.launcher.main_process.name_lock import NameLock
from task_alloc.launcher.main_process.ros_process import RosProcess
from task_alloc.processes.keeper_server import STOP_SIGNALS
from task_alloc.processes.keepers import Keepers
from task_alloc.processes.shared_memory import create_marker

_LONGEST_WAIT = 0.5
# A ROS process that ends this soon, again and again, is replaced ever more slowly.
_SHORT_LIFE, _PAUSE, _LONGEST_PAUSE = 10.0, 0.5, 5.0
# After this many of its own errors in a row, the record may be their cause.
_ERRORS_TO_GIVE_UP = 5


class MainProcess:
    def __init__(self, arguments: list[str], log_folder: Path) -> None:
        self._arguments = [*(a for a in arguments if a != NO_CONSOLE), "--ros-args", NO_FILE]
        self._stopping = False
        self._signals = self._handle_signals()
        self._log = Log(log_folder, arguments)
        self._lock = NameLock()
        self._marker = create_marker()
        self._record: Record | None = None
        self._exit_status: int | None = None
        self._errors = 0  # of the ROS process, in a row
        self._replace_at = 0.0
        self._clearing = False  # it is stopping the tasks itself, as no ROS process knows them
        self._keepers = Keepers(
            self._log.task_line, inherited=[self._lock.fileno()], temporary_files=[self._marker]
        )
        self._ros: RosProcess | None = None

    def run(self) -> int:
        turned_at = time.monotonic()
        while self._exit_status is None or self._has_tasks_to_clear():
            if self._ros is None and self._exit_status is None:
                self._replace_ros_process()
            self._wait()
            if self._keepers.step() and self._ros:
                self._ros.wake_up()
            # A time in which this process was stopped is not held against the other.
            now = time.monotonic()
            elapsed, turned_at = min(now - turned_at, 2 * _LONGEST_WAIT), now
            if self._ros:
                self._attend_to(self._ros, elapsed)
        self._keepers.close()
        self._log.close()
        return self._exit_status

    def _handle_signals(self) -> int:
        def stop(*_: object) -> None:
            self._stopping = True
            if self._ros:
                self._ros.wake_up()

        self._ros = None
        signals, wake_up = os.pipe()
        os.set_blocking(wake_up, False)
        signal.set_wakeup_fd(wake_up, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        for number in STOP_SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, stop)
        return signals

    def _wait(self) -> None:
        poll, ros = select.poll(), self._ros
        lock = [self._lock.fileno()] if self._lock.held else []
        for each in (self._signals, self._keepers.fileno(), *lock):
            poll.register(each, select.POLLIN)
        for stream in (ros.channel, ros.output) if ros else ():
            if not stream.ended:
                poll.register(stream, select.POLLIN | select.POLLOUT * bool(stream.unsent))
        timeout = min(_LONGEST_WAIT, self._keepers.timeout, ros.timeout if ros else _PAUSE / 5)
        for descriptor, _ in poll.poll(1000 * timeout):
            if descriptor == self._signals:
                os.read(descriptor, 4096)
            elif descriptor == self._lock.fileno():
                self._lock.dismiss_caller()

    def _attend_to(self, ros: RosProcess, elapsed: float) -> None:
        ros.reap_others()
        status = ros.status
        ros.relay_output(self._log.ros_line)
        ros.watch(0.0 if (turn := ros.take_turn()) else elapsed)
        if turn:
            ros.channel.send(framed(self._answer(turn)))
        if status is not None:
            ros.close()
            self._ros = None
            self._after_exit(ros, status)
        elif self._stopping and self._record is None:
            ros.kill()  # it has started nothing yet

    def _answer(self, turn: Turn) -> Reply:
        if turn.record:
            known = self._record.parts if self._record else {}
            parts = {key: part or known[key] for key, part in turn.record.parts.items()}
            self._record = replace(turn.record, parts=parts)
        for method, arguments in turn.calls:
            getattr(self._keepers, method)(*arguments)
        keepers = self._keepers
        statuses = {name: status for name in keepers.changed if (status := keepers.status(name))}
        keepers.changed.clear()
        return Reply(statuses, self._stopping, self._lock.take(turn.lock) if turn.lock else None)

    def _after_exit(self, ros: RosProcess, status: int) -> None:
        is_error = status > 0 and status != messages.WANTS_REPLACING
        self._errors = (self._errors if ros.age < _SHORT_LIFE else 0) + 1 if is_error else 0
        if self._stopping and (status == 0 or is_error or self._record is None):
            self._exit_status = 1 if is_error and self._record else 0
            self._clear_tasks()
        elif self._record is None and not ros.has_hung and status != -signal.SIGKILL:
            if status < 0:
                self._log.say("ERROR", f"its ROS process died of signal {-status} as it started")
            self._exit_status = status if status == messages.BAD_INPUT else 1
        elif status == messages.CANNOT_RESUME or self._errors >= _ERRORS_TO_GIVE_UP:
            self._log.say("ERROR", "its ROS process cannot resume, so every task restarts")
            self._record, self._errors = None, 0
            self._clear_tasks()
        elif status != messages.WANTS_REPLACING:
            ended = f"exited with status {status}" if status >= 0 else f"died of signal {-status}"
            ended = "hung" if ros.has_hung else ended
            self._log.say("ERROR", f"its ROS process {ended}; the tasks run on")
            pause = min(_PAUSE * max(0, self._errors - 1), _LONGEST_PAUSE)
            self._replace_at = time.monotonic() + pause

    def _clear_tasks(self) -> None:
        self._clearing = True
        self._keepers.stop_all()

    def _has_tasks_to_clear(self) -> bool:
        statuses = self._keepers.statuses.values() if self._clearing else ()
        return any(each.alive and not each.unkillable for each in statuses)

    def _replace_ros_process(self) -> None:
        if self._has_tasks_to_clear() or time.monotonic() < self._replace_at:
            return
        if self._stopping and self._record is None:
            self._exit_status = 0
            return
        self._clearing = False
        try:
            statuses = self._keepers.statuses
            self._ros = RosProcess(self._arguments, self._record, statuses, self._marker)
        except OSError as error:
            self._log.say("ERROR", f"cannot start its ROS process: {error}")
            self._replace_at = time.monotonic() + _LONGEST_PAUSE
            if self._stopping:
                self._exit_status = 1
                self._clear_tasks()


def run(log_folder: Path) -> int:
    return MainProcess(sys.argv[1:], log_folder).run()
