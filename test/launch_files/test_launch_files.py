"""Runs the launch_testing tests beside this file, as `colcon test` does."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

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
