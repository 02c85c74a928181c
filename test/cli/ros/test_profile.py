"""`task_alloc profile` on real nodes."""

import os
import sys
from itertools import count
from pathlib import Path

import pytest
from std_msgs.msg import String

from support.journal import PROGRAMS
from task_alloc import load
from task_alloc.files.packages import package_executable

STACK = """
cpu_score: 50
tasks:
  map: {node: {executable: WIRED, arguments: [map=10, /tf=20000]}, variants: {v: {qos: 1}}}
  amcl:
    after: map
    carry: {from: pose, to: initial}
    node:
      executable: WIRED
      arguments: [map, initial, "pose=500?", /tf=100, "cloud=3000?", particles=9000]
    variants:
      works: {qos: 1}
      idle: {qos: 1, needs: 77, node: {remappings: {map: no_map}}}
  planner: {node: {executable: WIRED, arguments: [pose, /tf]}, variants: {v: {qos: 1}}}
messages:
  - {from: amcl, to: planner, size: 999}
  - {from: amcl, to: map, size: 999}
"""


def run_profile(fleet, task):
    options = ["--task", task, "--duration", "2"]
    program = [sys.executable, package_executable("task_alloc", "task_alloc")]
    profile = fleet.start("profile", [*program, "profile", str(fleet.system), *options])
    fleet.observer.wait_for(lambda: profile.poll() is not None, "profile", 120)
    return profile.returncode


def test_only_a_working_tasks_own_traffic_to_its_receiver_counts(fleet):
    fleet.describe(STACK.replace("WIRED", str(PROGRAMS / "wired_node.py")))
    node = fleet.observer.node
    bag = node.create_publisher(String, "/pose", 1)
    heard_for = count()

    def play():
        # The state that amcl carries comes late, as from a slow topic or after slow discovery.
        if bag.get_subscription_count() and next(heard_for) > 30:
            bag.publish(String(data="x" * 50_000))

    node.create_timer(0.1, play)
    assert run_profile(fleet, "amcl") == 1
    assert "amcl (idle) did no work" in fleet.log("profile")

    system = load(fleet.logs / "system.measured.yaml")
    works, idle = system.task_named["amcl"].variants
    assert (works.output.topic, idle.output, idle.needs) == ("pose", None, {"cpu": 77_000})
    to_planner, to_map = system.messages
    assert to_map.sizes == (999_000, 999_000)
    assert to_planner.sizes[1] == 999_000
    assert system.cpu_score == 50
    if os.environ.get("ROS_DISTRO") not in ("humble", "jazzy"):  # they cannot tell publishers apart
        assert to_planner.sizes[0] / works.output.rate == pytest.approx(620, rel=0.2)


CAMERAS = """
processors:
  small1: {tags: [robot], capacity: 100, vars: {bytes: 10}}
  big1: {tags: [robot, big], capacity: 100, vars: {bytes: 230000}}
tasks:
  camera:
    per: robot
    node: {executable: WIRED, arguments: [image=$(var bytes), info=100]}
    variants: {sharp: {qos: 1, runs_on: [big]}}
  classifier: {per: robot, node: {executable: WIRED, arguments: [image]}, variants: {v: {qos: 1}}}
messages: [{from: camera, to: classifier, size: 1}]
"""


def test_large_images_are_measured_in_full_as_the_robot_that_has_them(fleet):
    fleet.describe(CAMERAS.replace("WIRED", str(PROGRAMS / "wired_node.py")))
    status = run_profile(fleet, "camera")

    system = load(fleet.logs / "system.measured.yaml")
    (sharp,), ((size,),) = system.task_named["camera"].variants, [m.sizes for m in system.messages]
    has_small_buffers = int(Path("/proc/sys/net/core/rmem_max").read_text()) < 2**22
    if has_small_buffers and "too many messages were lost" in fleet.log("profile"):
        assert (status, size) == (1, 1000)
    else:
        assert (status, sharp.output.topic) == (0, "info")
        assert size / sharp.output.rate == pytest.approx(230_000, rel=0.2)
