"""A node program's start and end: signals, the ROS context, and errors without tracebacks."""

import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from task_alloc.files.text import cause
from task_alloc.model.errors import InputError
from task_alloc.processes.scratch import scratch_folder

_USAGE = """usage: {name} [--ros-args -p NAME:=VALUE ...]
For example: {name} --ros-args -p system:=fleet.yaml
docs/ros-interface.md lists the parameters."""


def run_program(name: str, program: Callable[[threading.Event], None]) -> int:
    """Run until the program returns; a signal only sets the event that it is given."""
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda *_: stopping.set())

    def run() -> int:
        with ros_context(sys.argv):
            program(stopping)
        return 0

    return run_checked(name, run)


def run_checked(name: str, run: Callable[[], int]) -> int:
    """Return its exit status, unless the arguments are bad or ask for help."""
    usage = _USAGE.format(name=name)
    plain = sys.argv[1 : [*sys.argv, "--ros-args"].index("--ros-args")]
    try:
        if {"-h", "--help"} & set(plain):
            print(usage)
            return 0
        if plain:
            raise InputError(f"unexpected argument {plain[0]!r}\n{usage}")
        return run()
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    finally:
        # Python restores the default handlers as it exits, and a second Ctrl-C is common.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)


def require_ros() -> None:
    try:
        import rclpy  # noqa: F401

        import task_alloc.msg  # noqa: F401
    except ImportError as error:
        raise InputError(
            "this needs ROS 2: source a workspace in which colcon has built task_alloc, "
            f"or use ./run in a checkout ({error})"
        ) from error


@contextmanager
def ros_context(arguments: Sequence[str] = ()) -> Iterator[None]:
    require_ros()
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    if "--disable-external-lib-logs" not in arguments:
        ensure_log_folder()
    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(
            f"bad ROS arguments: {error}; a parameter is written -p NAME:=VALUE"
        ) from error
    try:
        yield
    finally:
        rclpy.try_shutdown()


def ensure_log_folder() -> Path:
    """ROS does not start without one. Tasks inherit the stand-in, with the environment."""
    folder = Path(os.environ.get("ROS_LOG_DIR") or f"{os.environ.get('ROS_HOME') or '~/.ros'}/log")
    try:
        if folder.parts[:1] == ("~",):
            if not os.environ.get("HOME"):
                raise OSError("HOME is not set")
            folder = folder.expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return folder
    except OSError as error:
        fault = f"cannot write ROS's logs in {folder}: {cause(error)}"
    cure = "set ROS_LOG_DIR to a writable folder"
    try:
        os.environ["ROS_LOG_DIR"] = tempfile.mkdtemp(prefix="ros_log_", dir=scratch_folder())
    except (OSError, InputError) as error:
        raise InputError(f"{fault}; {cure}") from error
    print(f"{fault}; they go to {os.environ['ROS_LOG_DIR']} until you {cure}", file=sys.stderr)
    return Path(os.environ["ROS_LOG_DIR"])
