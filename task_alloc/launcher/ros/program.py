"""The ROS process: its start, its loop and its end. The main process runs it."""

import gc
import os
import signal
import socket
import sys
import traceback
from typing import NoReturn

from task_alloc.launcher.main_link import MainLink
from task_alloc.launcher.main_process import messages
from task_alloc.model.errors import InputError
from task_alloc.processes.keeper import die_with_parent
from task_alloc.processes.keeper_server import STOP_SIGNALS
from task_alloc.processes.watchdog import die_of_alarm
from task_alloc.ros.session import ros_context

# A background job must not keep the loop waiting each time that it calls into ROS.
_SWITCH_INTERVAL = 0.001


def main() -> NoReturn:
    for number in STOP_SIGNALS:  # the main process says when to stop
        signal.signal(number, signal.SIG_IGN)
    die_with_parent()
    die_of_alarm()
    sys.setswitchinterval(_SWITCH_INTERVAL)
    link = MainLink(socket.socket(fileno=0))
    try:
        with ros_context(_without_files(sys.argv) if link.greeting.record else sys.argv):
            from task_alloc.launcher.ros.node import run

            gc.freeze()  # a collection that went through every module would hold up a beat
            status = run(link)
    except InputError as error:
        print(f"launcher: {error}", file=sys.stderr)
        status = messages.BAD_INPUT
    except Exception:
        traceback.print_exc()
        status = messages.OUR_ERROR
    sys.stdout.flush()
    os._exit(status)  # a background job may hang


def _without_files(arguments: list[str]) -> list[str]:
    """A parameter file may have changed or gone since the start. The record has its values."""
    pairs = zip(["", *arguments], arguments, strict=False)
    return [word for before, word in pairs if "--params-file" not in (before, word)]
