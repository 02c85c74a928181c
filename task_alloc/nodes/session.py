"""A node program's start and end: signals, the ROS context, and errors without tracebacks."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile

from task_alloc.model.errors import InputError

_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
# After an outage of 20 s Fast DDS has forgotten its peers, and by default looks for them only
# every 3 s: too slow for a fleet that must heal in that time.
_PROFILE = """<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="task_alloc" is_default_profile="true">
    <rtps><builtin><discovery_config>
      <leaseAnnouncement><sec>0</sec><nanosec>500000000</nanosec></leaseAnnouncement>
    </discovery_config></builtin></rtps>
  </participant>
</profiles>
"""


def run_program(name: str, program: Callable[[threading.Event], None]) -> int:
    """Run until the program returns; a signal only sets the event that it is given."""
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda *_: stopping.set())
    try:
        with ros_context(sys.argv):
            program(stopping)
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    finally:
        # Python restores the default handlers as it exits, and a second Ctrl-C is common.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
    return 0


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

    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"bad ROS arguments: {error}") from error
    try:
        yield
    finally:
        rclpy.try_shutdown()


@contextmanager
def prompt_discovery() -> Iterator[None]:
    """Create a process's first node in here. A user's own profile wins; tasks get none of this."""
    if (
        any(map(os.environ.get, _PROFILE_VARIABLES))
        or Path("DEFAULT_FASTDDS_PROFILES.xml").exists()
    ):
        yield
        return
    with NamedTemporaryFile("w", suffix=".xml") as profile:
        profile.write(_PROFILE)
        profile.flush()
        variable = _profile_variable()
        os.environ[variable] = profile.name
        try:
            yield
        finally:
            del os.environ[variable]


def _profile_variable() -> str:
    """Fast DDS 3, from Kilted on, renamed the variable and warns of the old one."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    renamed = any(Path(prefix, "share", "fastdds", "cmake").is_dir() for prefix in prefixes)
    return _PROFILE_VARIABLES[0 if renamed else 1]
