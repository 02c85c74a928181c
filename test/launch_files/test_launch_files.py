"""Runs the launch_testing tests beside this file, as `colcon test` does."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from support.live_fleet import ALONE, ROBOTS

HERE = Path(__file__).parent


@pytest.mark.parametrize("path", sorted(HERE.glob("*_launch.py")), ids=lambda path: path.stem)
def test_launch_file(path, tmp_path):
    pytest.importorskip("launch_testing", reason="launch_testing has no wheel; source a ROS 2")
    search_path = os.pathsep.join([str(HERE.parent), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        [sys.executable, "-m", "launch_testing.launch_test", path],
        env={**os.environ, "PYTHONPATH": search_path},
        cwd=tmp_path,
        timeout=240,
    )
    assert done.returncode == 0


@pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 has no wheel; source a ROS 2")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_launch_waits_for_a_tasks_own_stop_timeout(fleet, number):
    patient = ROBOTS.replace("    command:", "    stop_timeout: 30\n    command:")
    fleet.describe(patient, options="linger: 11")
    arguments = [f"system:={fleet.system}", "processor:=robot1"]
    launch = fleet.start(
        "launch", ["ros2", "launch", "task_alloc", "launcher.launch.py", *arguments]
    )
    fleet.wait_running(ALONE)
    launch.send_signal(number)
    assert launch.wait() == 0
    assert fleet.log("launch").count("it has lingered") == 2
