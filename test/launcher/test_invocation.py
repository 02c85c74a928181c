import json

import pytest
import yaml

from task_alloc import Assignment, InputError, load
from task_alloc.files.resolver import Resolver
from task_alloc.launcher.invocation import invocation_of


@pytest.fixture
def resolve(tmp_path):
    def resolve(start, parameters="{}", task="3rd-robot/t"):
        path = tmp_path / "system.yaml"
        path.write_text(
            f"tasks:\n  t:\n    per: robot\n    {start}\n"
            f"    variants: {{v: {{qos: 1, needs: 1, parameters: {parameters}}}}}\n"
        )
        return invocation_of(Resolver(load(path), Assignment(task, "v", "server.lab")))

    return resolve


def test_a_command_goes_through_no_shell_and_gets_its_parameters(resolve, monkeypatch):
    monkeypatch.setenv("SITE", "a b; c")
    invocation = resolve(
        "command: [echo, $(env SITE), $(var owner), $(var ros_owner)]", "{rate: 5.0}"
    )
    assert invocation.arguments[1:] == ("a b; c", "3rd-robot", "n3rd_robot")
    assert json.loads(invocation.env["TASK_ALLOC_PARAMETERS"]) == {"rate": 5.0}


def test_ros_names_are_made_valid(resolve):
    node = "{executable: echo, name: my-node, namespace: /site/$(var owner), "
    node += "remappings: {a: /$(var processor)/a}}"
    invocation = resolve(f"node: {node}")
    assert invocation.node == "/site/n3rd_robot/my_node"
    assert "a:=/server_lab/a" in invocation.arguments


def test_later_files_and_exact_names_win_and_the_nodes_section_is_last(resolve, tmp_path):
    (tmp_path / "a.yaml").write_text(
        "t: {ros__parameters: {x: 1, y: 1, z: 1}}\n/**: {ros__parameters: {x: 0, w: 0}}"
    )
    (tmp_path / "b.yaml").write_text("/*/t: {ros__parameters: {y: 2}}")
    (tmp_path / "c.yaml").write_text("other: {ros__parameters: {x: 9}}")
    invocation = resolve(
        "node: {executable: echo, params_files: [a.yaml, b.yaml, c.yaml]}", "{z: 3}"
    )
    written = yaml.safe_load(invocation.parameters.file_text())
    assert list(written.items())[-1] == (
        "/n3rd_robot/t",
        {"ros__parameters": {"x": 1, "w": 0, "y": 2, "z": 3}},
    )
    assert written["/n3rd_robot/other"] == {"ros__parameters": {"x": 9}}
    assert invocation.parameters.unused_files == (str(tmp_path / "c.yaml"),)


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("command: [./absent]", "absent is missing"),
        ("command: [./system.yaml]", "is not executable"),
        ("command: [echo, $(env TASK_ALLOC_UNSET)]", "TASK_ALLOC_UNSET"),
        ("node: {package: no_such_package, executable: x}", "'no_such_package'"),
        ("node: {executable: echo, params_files: [absent.yaml]}", "absent.yaml"),
        ("launch: {file: absent.launch.py}", "no launch file"),
    ],
)
def test_what_is_missing_on_this_machine_is_named(resolve, start, cause):
    with pytest.raises(InputError, match=cause):
        resolve(start)


def test_parameters_of_another_node_beat_the_files_and_rename_can_be_left_out(resolve, tmp_path):
    (tmp_path / "a.yaml").write_text(
        "map/map: {ros__parameters: {x: 1, y: 1}}\n/**: {ros__parameters: {x: 0, w: 0}}"
    )
    invocation = resolve(
        "node: {executable: echo, params_files: a.yaml, rename: false, "
        "parameters_of: {map/map: {y: $(var owner)}}}"
    )
    written = yaml.safe_load(invocation.parameters.file_text())
    assert list(written)[-2:] == ["/n3rd_robot/map/map", "/n3rd_robot/t"]
    assert written["/n3rd_robot/map/map"]["ros__parameters"] == {"x": 1, "w": 0, "y": "3rd-robot"}
    assert not any(each.startswith("__node") for each in invocation.arguments)
    assert "__ns:=/n3rd_robot" in invocation.arguments
