"""`task_alloc capture` on real nodes, started as `ros2 launch` starts them."""

import os
import shutil
import socket
import subprocess
import sys

import pytest
import yaml
from composition_interfaces.srv import LoadNode
from lifecycle_msgs.srv import GetState
from rcl_interfaces.srv import ListParameters
from rclpy.parameter import Parameter

from support.journal import PROGRAMS
from support.network import Network
from task_alloc import load
from task_alloc.clients.capture.matching import match_processes, visible_nodes
from task_alloc.clients.sandbox import private_domain
from task_alloc.files.packages import package_executable
from task_alloc.ros.graph import RosGraph

NODE = str(PROGRAMS / "stack_node.py")
SECRET = "s3cr3t-of-the-robot"
LIDAR_PARAMETERS = f"""
/robot1/lidar:
  ros__parameters:
    frame: robot1/laser
    serial: "007"
    ranges: [0.5, 30.0]
    formula: "$(not a substitution"
    upload: {{url: "https://maps.example/?t={SECRET}"}}
    mode: fast
    tuned: 1
"""


def command(*arguments):
    return [sys.executable, package_executable("task_alloc", "task_alloc"), *map(str, arguments)]


def run(*arguments):
    return subprocess.run(command(*arguments), capture_output=True, text=True, timeout=120)


def capture(fleet, *options, name="robot.yaml"):
    target = fleet.logs / "project" / name
    target.parent.mkdir(exist_ok=True)
    done = run("capture", "--output", target, "--duration", 1, *options)
    assert done.returncode == 0, done.stderr
    print(target.read_text())
    return target, yaml.safe_load(target.read_text()), done.stderr


def start(fleet, name, words, program=NODE, **env):
    return fleet.start(name, [str(program), *words.split()], env)


def wait_nodes(fleet, *names):
    node = fleet.observer.node
    fleet.wait(lambda: set(names) <= set(node.get_fully_qualified_node_names()))
    for name in names:  # one that answers has made all its endpoints
        fleet.observer.call(ListParameters, f"{name}/list_parameters", ListParameters.Request())


def endpoints(fleet, nodes):
    graph = RosGraph(fleet.observer.node)
    sides = {"publishes": graph.publishers, "subscribes": graph.subscriptions}
    return {(e.node, side, e.topic) for side in sides for e in sides[side] if e.node in nodes}


def parameters(fleet, nodes):
    values = {}
    for node in nodes:
        request = ListParameters.Request()
        listed = fleet.observer.call(ListParameters, f"{node}/list_parameters", request)
        values[node] = fleet.observer.parameters_of(node, listed.result.names)
    return values


def state(fleet, node):
    reply = fleet.observer.call(GetState, f"{node}/get_state", GetState.Request())
    return reply.current_state.label


@pytest.fixture
def package(fleet):
    """An installed package `rover`. The fleet restores the environment."""
    prefix = fleet.logs / "install"
    for folder in ("lib/rover", "share/rover", "share/ament_index/resource_index/packages"):
        (prefix / folder).mkdir(parents=True)
    (prefix / "share/ament_index/resource_index/packages/rover").touch()
    (prefix / "lib/rover/driver").symlink_to(NODE)
    (prefix / "share/rover/rover.yaml").write_text("/**: {ros__parameters: {wheels: 4}}")
    os.environ["AMENT_PREFIX_PATH"] += f":{prefix}"
    return prefix


def test_a_launcher_starts_the_same_graph_from_the_file(fleet, package):
    temporary = fleet.logs / "tmp_lidar"
    temporary.write_text(LIDAR_PARAMETERS)
    os.environ["UPLOAD_TOKEN"] = SECRET
    start(
        fleet,
        "lidar",
        "node=driver pub=scan:1000 pub=/tf:10 --ros-args --log-level warn --ros-args"
        " -r __node:=lidar"
        f" -r __ns:=/robot1 -p mode:=slow --params-file {package}/share/rover/rover.yaml"
        f" --params-file {temporary} -p gain:=2.5 -p label:='12' -p key:={SECRET}"
        " -r scan:=/robot1/raw -r scan:=shadowed -r /tf:=tf",
        package / "lib/rover/driver",
        RCUTILS_COLORIZED_OUTPUT="0",
        FLEET_LOGIN="not-to-be-copied",
    )
    start(
        fleet,
        "planner",
        "node=costmap sub=in managed=planner sub=in pub=tf:5000 --ros-args -r __ns:=/robot1"
        " -r costmap:__node:=grid -r grid:in:=raw -p grid:unheard:=1 -p cells:=[1,2] -p speed:=3",
    )
    start(fleet, "mapper", "managed=mapper sub=tf --ros-args -r __ns:=/robot1")
    start(
        fleet,
        "manager",
        "node=/robot1/boss service=manage_nodes --ros-args -p node_names:=[mapper,planner]",
    )
    start(
        fleet,
        "dispatcher",
        "node=dispatcher node=/depot/clerk sub=/robot1/raw --ros-args -p dispatcher:jobs:=2",
    )
    nodes = [
        *(f"/robot1/{n}" for n in ("lidar", "grid", "planner", "mapper")),
        "/dispatcher",
        "/depot/clerk",
    ]
    wait_nodes(fleet, *nodes, "/robot1/boss")
    fleet.set_parameter("/robot1/lidar", "tuned", 2)
    values = parameters(fleet, nodes)
    graph = endpoints(fleet, nodes)

    target, written, notes = capture(fleet)

    assert parameters(fleet, nodes) == values
    assert state(fleet, "/robot1/planner") == "unconfigured"
    tasks = written["tasks"]
    assert {name: task.get("per") for name, task in tasks.items()} == {
        "dispatcher": None,
        **dict.fromkeys(("lidar", "mapper", "planner"), "robot"),
    }
    lidar = tasks["lidar"]["node"]
    assert (lidar["package"], lidar["executable"]) == ("rover", "driver")
    assert lidar["params_files"][0] == "$(find-pkg-share rover)/rover.yaml"
    assert lidar["env"] == {"RCUTILS_COLORIZED_OUTPUT": "0"}
    assert tasks["planner"]["after"] == ["mapper"]
    assert tasks["lidar"]["variants"]["captured"]["needs"]["memory"] > 10
    # Two processes publish on tf, and each is charged only for its own messages.
    sizes = {(each["from"], each["to"]): each["size"] for each in written["messages"]}
    assert sizes.keys() == {
        *(("lidar", receiver) for receiver in ("dispatcher", "mapper", "planner")),
        ("planner", "mapper"),
    }
    assert 0 < sizes["lidar", "mapper"] < sizes["lidar", "planner"] / 10
    assert sizes["planner", "mapper"] > sizes["lidar", "planner"]
    texts = [notes, *(path.read_text() for path in target.parent.rglob("*.yaml"))]
    assert not any(SECRET in text or "not-to-be-copied" in text for text in texts)
    for told in ("FLEET_LOGIN", "Set UPLOAD_TOKEN", "Left out /robot1/boss", "It was unconfigured"):
        assert told in notes
        assert told in target.read_text()

    fleet.stop_all()
    temporary.unlink()
    fleet.wait(lambda: not endpoints(fleet, nodes))
    fleet.system = target.parent.rename(fleet.logs / "moved") / target.name
    checked = run("check", "--strict", fleet.system)
    assert checked.returncode == 0, checked.stdout + checked.stderr
    fleet.allocator()
    fleet.launcher("robot1")
    fleet.wait(lambda: fleet.observer.runs_everywhere() and len(fleet.allocation.assignments) == 4)
    fleet.wait(lambda: endpoints(fleet, nodes) == graph)
    assert parameters(fleet, nodes) == values
    assert state(fleet, "/robot1/planner") == "active"

    again = run("capture", "--output", fleet.logs / "again.yaml")
    assert again.returncode == 1
    assert "a launcher runs it already, as robot1/lidar" in again.stderr
    assert "it is part of task_alloc" in again.stderr
    assert not (fleet.logs / "again.yaml").exists()


def test_robots_share_their_tasks(fleet):
    for robot, other in (("alpha", "beta"), ("beta", "alpha")):
        parameter_file = fleet.logs / f"tmp{robot}"
        parameter_file.write_text(
            f"{robot}: {{drive: {{ros__parameters: {{odom: /{robot}/odom}}}}}}"
        )
        words = f"--ros-args -r __ns:=/{robot} --params-file {parameter_file}"
        start(fleet, robot, f"node=drive pub=/poses:100 sub=/poses {words}")
        start(fleet, f"{robot}_eye", f"node=/{robot}/front/eye --ros-args -p side:={len(other)}")
    wait_nodes(fleet, "/alpha/drive", "/beta/drive", "/alpha/front/eye", "/beta/front/eye")

    target, written, _ = capture(fleet)

    assert {name: each["vars"]["eye_side"] for name, each in written["processors"].items()} == {
        "alpha": 4,
        "beta": 5,
    }
    assert list(written["tasks"]) == ["drive", "eye"]
    assert written["tasks"]["eye"]["node"]["namespace"] == "/$(var ros_owner)/front"
    (message,) = load(target).messages
    assert (message.sender, message.receiver, message.across) == ("drive", "drive", True)
    assert yaml.safe_load((target.parent / "robot.params/drive.yaml").read_text()) == {
        "/*": {"drive": {"ros__parameters": {"odom": "/$(var ros_owner)/odom"}}}
    }


def test_a_stack_is_found_after_its_machine_has_gained_an_address(fleet):
    network = Network(fleet, "rover")
    network.spawn("rover", "eye", [NODE, "node=eye", "ready"])
    fleet.wait_log("eye", "ready")
    network.add_address("rover", "10.78.0.1")
    target = fleet.logs / "robot.yaml"
    network.spawn("rover", "capture", command("capture", "--output", target, "--duration", 0.1))
    assert fleet.processes["capture"].wait(120) == 0
    assert list(load(target).task_named) == ["eye"]


def test_what_cannot_be_a_task_is_listed(fleet):
    lost = fleet.logs / "tmplost"
    lost.write_text("/**: {ros__parameters: {depth: 7}}")
    tool = shutil.copy(NODE, fleet.logs / "ros2")
    start(fleet, "sink", f"node=sink sub=brief child=worker --ros-args --params-file {lost}")
    start(fleet, "shy", "node=shy pub=brief:1 shy")
    start(fleet, "box", "node=box service=_container/load_node node=rectify")
    journal = {"EVENTS": str(fleet.logs / "events"), "TASK_ALLOC_PROCESSOR": "here"}
    start(fleet, "crate", "", PROGRAMS / "container.py", **journal)
    request = LoadNode.Request(plugin_name="p::Localiser", node_name="eye", node_namespace="/")
    request.parameters = [Parameter("size", value=3).to_parameter_msg()]
    assert fleet.observer.call(LoadNode, "/ComponentManager/_container/load_node", request).success
    start(fleet, "daemon", "node=_ros2cli_daemon_0")
    start(fleet, "bag", "node=rosbag2_recorder", tool)
    with private_domain() as elsewhere:
        start(fleet, "stranger", "node=sink", **elsewhere)
        wait_nodes(
            fleet, "/sink", "/worker", "/shy", "/box", "/rosbag2_recorder", "/_ros2cli_daemon_0"
        )
        lost.unlink()
        target, written, notes = capture(fleet)

    assert list(written["processors"]) == [socket.gethostname()]
    assert list(written["tasks"]) == ["box", "eye", "sink"]
    assert "node" not in written["tasks"]["box"]
    assert list(written["containers"]) == ["ComponentManager"]
    assert "eye: Nothing starts it, as its plugin cannot be told" in notes
    assert "size: 3" in target.read_text()
    assert "per" not in written["tasks"]["sink"]
    copy = yaml.safe_load((target.parent / "robot.params/sink.yaml").read_text())
    assert copy["/sink"]["ros__parameters"]["depth"] == 7
    for name, told in (("shy", "it exited meanwhile"), ("bag", "it is a `ros2` command")):
        assert f"(pid {fleet.processes[name].pid}): {told}" in notes
    for told in ("Its nodes: rectify", "counts as part of", "tmplost cannot be read"):
        assert told in notes
    checked = run("check", target)
    assert checked.returncode == 0
    assert "tasks.box: nothing is started" in checked.stdout


def test_without_process_ids_from_the_middleware_names_find_the_processes(fleet):
    named = start(fleet, "named", "node=a node=/deep/b --ros-args -r a:__node:=c -r a:__ns:=/")
    start(fleet, "unnamed", "node=anonymous")
    wait_nodes(fleet, "/c", "/deep/b", "/anonymous")
    matches = match_processes(RosGraph(fleet.observer.node), by_name=True)
    found = {each.handle.pid: visible_nodes(own) for each, own in matches.endpoints.items()}
    assert found == {named.pid: ["/c", "/deep/b"]}
    assert matches.notes[0].endswith("on no command line: /anonymous")


@pytest.mark.parametrize("existing", ["robot.yaml", "robot.params"])
def test_nothing_is_overwritten(fleet, existing):
    (fleet.logs / existing).write_text("mine")
    done = run("capture", "--output", fleet.logs / "robot.yaml")
    assert (done.returncode, (fleet.logs / existing).read_text()) == (2, "mine")
    assert f"{existing}: exists already" in done.stderr
