"""Components in a real container, which is programs/container.py."""

import json
import os
import subprocess

import psutil
import pytest
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String

from support.journal import PROGRAMS

SYSTEM = """
processors:
  robot1: {tags: [robot], capacity: 100}
containers:
  box: {executable: CONTAINER, env: {EVENTS: EVENT_FILE}}
tasks:
  camera:
    per: robot
    carry: [{from: pose, to: initial}]
    node:
      package: p
      plugin: p::ManagedLocaliser
      container: box
      lifecycle: true
      intra_process: true
    variants: {only: {qos: 1, needs: 10}}
  detect:
    per: robot
    stop_timeout: STOP
    node:
      package: p
      plugin: p::Localiser
      container: box
      reconfigure: true
      remappings: {pose: boxes, initial: unused}
      parameters: {HABITS}
    variants:
      high: {qos: 70, needs: 60, parameters: {size: 9}, node: {parameters_of: {map: {cells: 9}}}}
      middle: {qos: 60, needs: 40, parameters: {size: 5}, node: {parameters_of: {map: {cells: 9}}}}
      low: {qos: 50, needs: 20, parameters: {size: 2}, node: {parameters_of: {map: {cells: 2}}}}
"""
ALONE = """
processors:
  robot1: {tags: [robot], capacity: 100}
tasks:
  amcl:
    per: robot
    env: {EVENTS: EVENT_FILE}
    node: {package: p, plugin: p::Localiser, parameters: {sub_node: map}}
    output: {topic: pose, rate: 20}
    variants: {only: {qos: 1, needs: 1, node: {parameters_of: {map: {cells: 7}}}}}
"""
MISSING = """
  other:
    per: robot
    node: {package: p, plugin: p::None, container: box}
    variants: {only: {qos: 1}}
"""


def describe(fleet, text=SYSTEM, habits="sub_node: map", stop=30):
    events = fleet.logs / "events"
    text = text.replace("CONTAINER", json.dumps(str(PROGRAMS / "container.py")))
    text = text.replace("EVENT_FILE", json.dumps(str(events)))
    fleet.describe(text.replace("HABITS", habits).replace("STOP", str(stop)))


def starts(fleet):
    """Return the process of each copy so far."""
    lines = map(str.split, (fleet.logs / "events").read_text().splitlines())
    return [int(pid) for _, _, pid, event in lines if event == "start"]


def wait_running(fleet, variant):
    wanted = {("robot1/camera", "only", "running"), ("robot1/detect", variant, "running")}
    fleet.wait(lambda: wanted <= {(s.task, s.variant, s.state) for s in fleet.states("robot1")})


def start(fleet):
    fleet.allocator()
    fleet.launcher("robot1")
    wait_running(fleet, "high")


def test_components_share_a_process_and_change_without_their_neighbours(fleet):
    describe(fleet, SYSTEM + MISSING, habits="sub_node: map, loses_reply: true")
    start(fleet)
    shared = starts(fleet)[0]
    assert starts(fleet) == [shared, shared]
    assert fleet.parameter("/robot1/map", "cells") == 9
    fleet.wait_log("robot1", "[robot1/camera]: [robot1.camera] use_intra_process_comms is True")
    fleet.wait_log("robot1", "its container could not load p::None: there is no such class")
    (load,) = fleet.wait(lambda: fleet.observer.loads["robot1"].containers)
    assert (load.name, load.memory > 10) == ("robot1/box", True)
    assert dict(fleet.observer.loads["robot1"].measured)["memory"] < 1.5 * load.memory

    fleet.set_parameter("/launcher_robot1", "capacity.cpu", 50)
    wait_running(fleet, "middle")
    assert (fleet.parameter("/robot1/detect", "size"), starts(fleet)) == (5, [shared, shared])
    fleet.set_parameter("/launcher_robot1", "capacity.cpu", 30)
    wait_running(fleet, "low")
    fleet.wait(lambda: fleet.parameter("/robot1/map", "cells") == 2)
    assert len(starts(fleet)) == 3
    assert psutil.Process(shared).is_running()


def test_the_neighbours_come_back_with_their_state_after_a_crash_and_a_hung_unload(fleet):
    describe(fleet, habits="hangs_in_unload: true", stop=1)
    start(fleet)
    node, poses = fleet.observer.node, []
    node.create_subscription(String, "/robot1/pose", poses.append, qos_profile_sensor_data)
    initial = node.create_publisher(String, "/robot1/initial", 1)
    fleet.wait(
        lambda: initial.publish(String(data="hall")) or fleet.is_kept("robot1/camera", "hall")
    )
    node.destroy_publisher(initial)

    def wait_for_copies(count, variant):
        fleet.wait(lambda: len(starts(fleet)) == count)
        wait_running(fleet, variant)
        fleet.wait(lambda: poses and poses[-1].data == f"hall {starts(fleet)[-1]}")

    psutil.Process(starts(fleet)[0]).kill()
    wait_for_copies(4, "high")
    fleet.ros_process("robot1").kill()
    fleet.wait(lambda: fleet.observer.reports["robot1"].resumes)
    fleet.set_parameter("/launcher_robot1", "capacity.cpu", 30)
    wait_for_copies(6, "low")
    assert "restarting" not in fleet.log("robot1")


@pytest.fixture
def default_container(tmp_path, monkeypatch):
    package = "rclcpp_components"
    for folder in (f"lib/{package}", "share/ament_index/resource_index/packages"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "share/ament_index/resource_index/packages" / package).touch()
    (tmp_path / f"lib/{package}/component_container_isolated").symlink_to(PROGRAMS / "container.py")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)


def test_a_container_of_its_own_has_the_tasks_process_keys_and_parameters(default_container, fleet):
    describe(fleet, ALONE)
    fleet.launcher("robot1", lost_after=0.5)
    assert fleet.parameter("/robot1/map", "cells") == 7
    fleet.wait(lambda: any(each.measured_cpu for each in fleet.observer.loads["robot1"].tasks))
    assert not fleet.observer.loads["robot1"].containers


def test_profile_measures_a_component(fleet):
    describe(fleet, SYSTEM.split("  detect:")[0].replace("carry: [{from: pose, to: initial}]", ""))
    written = fleet.logs / "profiled.yaml"
    words = ["task_alloc", "profile", fleet.system, "--output", written, "--duration", "1"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "memory" in written.read_text()


def test_without_composition_interfaces_only_components_fail(fleet, monkeypatch):
    (fleet.logs / "composition_interfaces.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(fleet.logs), prepend=os.pathsep)
    describe(fleet, SYSTEM + "  plain: {per: robot, command: RECORDED, variants: {v: {qos: 1}}}")
    fleet.launcher("robot1", lost_after=0.5)
    fleet.wait_log("robot1", "a component needs the ROS package composition_interfaces")
    fleet.wait_running([("robot1/plain", "v", "robot1")])
