from pathlib import Path
from types import SimpleNamespace

import pytest

from support.surveyed_stack import live_node
from task_alloc import InputError
from task_alloc.clients.capture.naming import robots_of, stable_name
from task_alloc.clients.capture.ros_arguments import parse_ros_arguments
from task_alloc.clients.capture.survey import RosProcess
from task_alloc.processes.usage import Usage


def process(node, *words):
    local = SimpleNamespace(
        program=Path("program"),
        arguments=parse_ros_arguments(words),
        handle=SimpleNamespace(pid=77),
    )
    return RosProcess(local, (live_node(node),), set(), Usage(0, 0))


@pytest.mark.parametrize(
    ("nodes", "given", "robots"),
    [
        ("/r1/amcl /r1/deep/eye /map", "", "r1"),
        ("/r1/amcl /r2/amcl /depot/map", "", "r1 r2"),
        ("/camera/driver /amcl /planner", "", ""),
        ("/camera/eye /lidar/beam", "", ""),
        ("/left/eye /right/eye /a /b /c", "", ""),
        ("/any/amcl", "", ""),
        ("/left/eye /right/eye", "/", ""),
        ("/camera/driver /amcl /planner", "/camera", "camera"),
    ],
)
def test_which_namespaces_are_robots(nodes, given, robots):
    assert robots_of(list(map(process, nodes.split())), given.split()) == robots.split()


def test_a_robot_that_is_not_there_is_refused():
    with pytest.raises(InputError, match=r"--robot robt1: .* did you mean 'robot1'"):
        robots_of([process("/robot1/amcl")], ["robt1"])


def test_a_name_loses_only_what_changes_between_starts():
    assert stable_name(process("/tf_publisher_q7XbW2mfKd0aZr1c")) == "tf_publisher"
    assert stable_name(process("/talker_77")) == "talker"
    assert stable_name(process("/cam_77", "--ros-args", "-r", "__name:=cam_77")) == "cam_77"
    assert stable_name(process("/my_hypersegmentation2d")) == "my_hypersegmentation2d"
