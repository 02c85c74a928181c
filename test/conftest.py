import gc
import importlib.util
import os
import shutil
import signal
from contextlib import closing

import pytest

# No test may reach a robot on the same network, whatever the shell has set.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
# A shell's background job ignores SIGINT, and so would the programs that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_configure(config):
    config.addinivalue_line("markers", "minizinc: needs the MiniZinc program")


def pytest_collection_modifyitems(items):
    # It is the longest, and at the end it would leave the other workers idle.
    items.sort(key=lambda each: each.path.name != "test_engine_sanitised.py")


def pytest_collection_finish():
    gc.freeze()  # or every collection in a simulation would go through all the imported modules


def _go_without(reason):
    if os.environ.get("TASK_ALLOC_REQUIRE_ALL"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def _has_ros():
    return all(importlib.util.find_spec(name) for name in ("rclpy", "task_alloc.msg"))


class _NeedsRos(pytest.Module):
    def collect(self):
        _go_without("needs ROS 2 and the built package: use ./run test")


def pytest_pycollect_makemodule(module_path, parent):
    if module_path.parent.name in ("ros", "launch_files") and not _has_ros():
        return _NeedsRos.from_parent(parent, path=module_path)
    return None


def pytest_runtest_setup(item):
    if item.get_closest_marker("minizinc") and not shutil.which("minizinc"):
        _go_without("needs MiniZinc: apt-get install minizinc")


@pytest.fixture
def fleet(tmp_path):
    from support.journal import wait_until
    from support.live_fleet import LiveFleet

    with LiveFleet(tmp_path) as fleet:
        yield fleet
        fleet.stop_all()
        logs = {name: fleet.log(name) for name in fleet.processes}
    for name, log in logs.items():
        print(f"--- {name}\n{log}")  # pytest shows this for a test that failed
        # What a task prints comes behind the launcher's prefix.
        assert not any(line.startswith("Traceback") for line in log.splitlines())
    wait_until(lambda: fleet.journal.running() == [])  # a killed launcher's tasks go after it


@pytest.fixture
def processes(tmp_path):
    from support.real_processes import RealProcesses

    with closing(RealProcesses(tmp_path)) as processes:
        yield processes
