"""What is written for a container, from what it lists and the libraries that it has loaded."""

import sys
from dataclasses import replace

import pytest

from support.surveyed_stack import live_node
from task_alloc import load
from task_alloc.clients.capture.survey import RosProcess
from task_alloc.processes.usage import Usage

CONTAINER = f"""#!{sys.executable} -S
import mmap, os, sys
folder = os.environ["AMENT_PREFIX_PATH"].split(":")[0]
files = [open(f"{{folder}}/lib/{{name}}.so") for name in ("drive", "eyes")]
maps = [mmap.mmap(each.fileno(), 0, access=mmap.ACCESS_READ) for each in files]
print(flush=True)
sys.stdin.read()
"""
INDEX = """rover::DriveNode;lib/drive.so
rover::Rectify;lib/eyes.so
rover::Resize;lib/eyes.so
rover::Unused;lib/unused.so
"""
PARAMETERS = """
drive: {ros__parameters: {speed: 1.0, wheels: 4}}
grid: {grid: {ros__parameters: {width: 3}}}
"""
OF_LIBRARIES = {"qos_overrides./r1/tf.publisher.depth": 1, "/bond_disable_heartbeat_timeout": True}


@pytest.fixture
def compose(stack, monkeypatch):
    index = stack.folder / "install/share/ament_index/resource_index"
    for folder in (
        index / "packages",
        index / "rclcpp_components",
        stack.folder / "install/lib/rover",
    ):
        folder.mkdir(parents=True)
    (index / "packages/rover").touch()
    (index / "rclcpp_components/rover").write_text(INDEX)
    for name in ("drive", "eyes", "unused"):
        stack.file(f"install/lib/{name}.so", name)
    program = stack.file("install/lib/rover/container", CONTAINER)
    program.chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(stack.folder / "install"), prepend=":")
    parameters = stack.file("project/rover.yaml", PARAMETERS)

    def compose(robot, *nodes, sub_nodes=()):
        local = stack.start(f"--ros-args -r /tf:=tf --params-file {parameters}", program=program)
        listed = tuple(each.name for each in nodes if each.name not in sub_nodes)
        box = replace(live_node(f"/{robot}/box", kind="container"), components=listed)
        stack.processes.append(RosProcess(local, (box, *nodes), set(), Usage(30, 100)))
        return stack.processes[-1]

    return compose


def test_each_component_becomes_a_task_that_robots_share(stack, compose):
    for robot, speed in (("r1", 1.5), ("r2", 2.5)):
        drive, grid, rectify = (f"/{robot}/{name}" for name in ("drive", "grid/grid", "rectify"))
        box = compose(
            robot,
            live_node(drive, {"speed": speed, "wheels": 4, **OF_LIBRARIES}, "lifecycle"),
            live_node(grid, {"width": 3}, "lifecycle"),
            live_node(rectify, {"use_intra_process_comms": True}, "lifecycle"),
            live_node(f"/{robot}/manager", {"node_names": ("rectify", "drive")}, "manager"),
            sub_nodes=[grid],
        )
        stack.connect(box, box, 900.0, f"/{robot}/image", (rectify, grid))
        stack.connect(box, box, 1.0, f"/{robot}/tf", (drive, drive))

    written = stack.capture()

    assert (
        written["containers"]["box"].items()
        >= {
            "package": "rover",
            "executable": "container",
            "remappings": {"/tf": "tf"},
            "params_files": ["./rover.yaml"],
        }.items()
    )
    drive, rectify = written["tasks"].values()
    assert drive["node"] == {
        "package": "rover",
        "plugin": "rover::DriveNode",
        "container": "box",
        "lifecycle": True,
        "remappings": {"/tf": "tf"},
        "params_files": ["./rover.yaml"],
        "parameters": {"speed": "$(var drive_speed)"},
    }
    assert (rectify["node"]["plugin"], rectify["node"]["intra_process"]) == ("rover::Rectify", True)
    assert drive["after"] == ["rectify"]
    assert drive["variants"]["captured"]["needs"] == {"cpu": 15, "memory": 50}
    assert written["messages"] == [{"from": "rectify", "to": "drive", "size": 900.0}]
    assert written["processors"]["r2"]["vars"] == {"drive_speed": 2.5}


def test_a_plugin_that_cannot_be_told_is_left_to_fill_in(stack, compose):
    compose("r1", live_node("/r1/drive", {}), live_node("/r1/left", {"size": 2}))

    assert "node" not in stack.capture()["tasks"]["left"]

    assert "rover::Rectify (rover), rover::Resize (rover)" in stack.notes
    assert "Unused" not in stack.notes
    filled = "    node: {package: rover, plugin: 'rover::Resize', "
    stack.target.write_text(stack.target.read_text().replace("    # node: {", filled))
    assert load(stack.target).variant_of("left", "captured").parameters == {"size": 2}
