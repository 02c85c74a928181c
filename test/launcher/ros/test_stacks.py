"""What ordinary stacks do at their start: commands, further nodes, logs and read-only disks."""

import re

from rcl_interfaces.msg import Log
from rclpy.qos import DurabilityPolicy, QoSProfile

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

STACK = """
vars: {model: burger, sim: false}
parameters: {use_sim_time: $(var sim), level: top}
processors:
  robot 1: {tags: [robot], capacity: 100, vars: {model: waffle}}
tasks:
  base:
    per: robot
    node:
      executable: PROBE
      arguments: [with_costmap, with_twin, with_error]
      params_files: stack.yaml
      parameters:
        description: $(command 'sh xacro.sh $(var owner)')
        licence: $(file-content $(var model).txt)
    variants: {only: {qos: 1, needs: 1}}
  solo:
    per: robot
    node: {executable: PROBE, arguments: [with_costmap], params_files: solo.yaml}
    variants: {only: {qos: 1, needs: 1}}
"""
SOLO = """
solo: {ros__parameters: {ports: [{name: a}, {name: b}], model: $(var model)}}
absent: {ros__parameters: {zones: [], share: $(find-pkg-share no_such_package)}}
local_costmap/local_costmap: {ros__parameters: {width: 3, map: $(var map)}}
"""
# It cannot finish before the test lets it.
XACRO = "while [ ! -e go ]; do sleep 0.05; done; echo \"<robot name='$1' arguments='$#'/>\""


def test_a_stack_starts_as_under_ros2_launch(fleet):
    files = {"stack.yaml": "", "solo.yaml": SOLO, "xacro.sh": XACRO, "waffle.txt": "1"}
    for name, text in files.items():
        (fleet.logs / name).write_text(text)
    errors = []
    fleet.observer.node.create_subscription(
        Log, "/rosout", lambda log: "wheel" in log.msg and errors.append(log), LATCHED
    )
    fleet.describe(STACK)
    fleet.allocator()
    fleet.launcher("robot 1")

    # A slow command holds up nothing else.
    fleet.wait_state("robot 1", "robot 1/solo", "running")
    assert "xacro.sh" in fleet.wait_state("robot 1", "robot 1/base", "starting").detail
    assert list(fleet.parameter("/robot_1/solo", "ports.name.name")) == ["a", "b"]
    assert fleet.parameter("/robot_1/solo", "model") == "waffle"
    assert fleet.parameter("/robot_1/local_costmap/local_costmap", "level") == "top"
    fleet.wait_log("robot 1", "local_costmap lacks a parameter: ")
    assert "no_such_package" not in fleet.log("robot 1")

    (fleet.logs / "go").touch()
    fleet.wait_state("robot 1", "robot 1/base", "running")
    description = fleet.parameter("/robot_1/base", "description")
    assert description == "<robot name='robot 1' arguments='1'/>\n"
    assert fleet.parameter("/robot_1/base", "licence") == "1"
    fleet.wait_log("robot 1", "are called /robot_1/base; write `rename: false`")
    assert "are called /robot_1/solo" not in fleet.log("robot 1")

    fleet.wait(lambda: errors and "a wheel is off" in fleet.log("robot 1"))
    assert re.search(r"\[ERROR\] .*\[robot 1/base\]: .*a wheel is off", fleet.log("robot 1"))
    assert [each.name for each in errors] == ["robot_1.base"]


def test_a_launcher_and_its_tasks_run_without_their_usual_folders(fleet, monkeypatch):
    fleet.describe(
        "tasks: {t: {node: {executable: PROBE, parameters: {p: 1}}, variants: {v: {qos: 1}}}}"
    )
    fleet.allocator()
    under_a_file = fleet.system / "folder"  # unlike a permission, this stops root too
    monkeypatch.setenv("ROS_LOG_DIR", str(under_a_file))
    monkeypatch.setenv("TMPDIR", str(under_a_file))
    fleet.launcher("robot1")
    assert fleet.parameter("/t", "p") == 1
    assert f"cannot write ROS's logs in {under_a_file}" in fleet.log("robot1")
    assert "set ROS_LOG_DIR" in fleet.log("robot1")
