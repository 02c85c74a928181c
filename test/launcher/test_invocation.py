import json

import pytest
import yaml

from task_alloc import Assignment, InputError, load
from task_alloc.files.resolver import Resolver
from task_alloc.launcher.invocation import invocation_of, start_fingerprint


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
    assert invocation.parameters.warnings == (
        f"{tmp_path / 'c.yaml'} has no section for the node /n3rd_robot/t",
    )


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


STACK = """
vars: {model: burger}
parameters: {use_sim_time: true, x: 0}
tasks:
  t:
    per: robot
    node: {executable: echo, params_files: p.yaml, parameters: {text: $(file-content a.txt)}}
    variants: {v: {qos: 1}}
  sibling: {per: robot, node: {executable: echo}, variants: {v: {qos: 1}}}
"""


@pytest.fixture
def stack(tmp_path):
    (tmp_path / "system.yaml").write_text(STACK)
    (tmp_path / "a.txt").write_text("12\n")

    def with_params(text):
        (tmp_path / "p.yaml").write_text(text)
        return Resolver(load(tmp_path / "system.yaml"), Assignment("r1/t", "v", "host"))

    return with_params


def test_a_params_file_has_variables_and_beats_the_top_levels_parameters(stack):
    resolver = stack("""
$(var owner)/t:
  ros__parameters:
    x: $(env TASK_ALLOC_UNSET 2.5)
    $(var model).on: $(equals $(var model) burger)
    ports: [{name: a}, {name: b}]
    literal: $(find ros1_package)/a
""")
    parameters = invocation_of(resolver).parameters
    assert parameters.named["/r1/t"] == {
        "use_sim_time": True,
        "x": 2.5,
        "burger.on": True,
        "ports.name.name": ("a", "b"),
        "literal": "$(find ros1_package)/a",
        "text": "12\n",
    }
    assert parameters.others[0] == ("/**", {"use_sim_time": True, "x": 0})
    assert [each.split("p.yaml:")[1][0] for each in parameters.warnings] == ["6", "7"]


@pytest.mark.parametrize(
    "odd",
    [
        "$(var unset)",
        "$(find-pkg-share no_such)",
        "$(file-content absent)",
        "[1, x]",
        "",
        "[[1], [2]]",
    ],
)
def test_a_fault_matters_only_in_a_section_that_reaches_the_node(stack, odd):
    section = f":\n  ros__parameters:\n    zones: []\n    odd: {odd}\n"
    parameters = invocation_of(stack(f"other{section}")).parameters
    assert dict(parameters.others)["/r1/other"]["zones"] == ()
    assert "p.yaml:4: other.ros__parameters.odd" in dict(parameters.left_out)["/r1/other"]
    with pytest.raises(InputError, match=r"p\.yaml:4: t\.ros__parameters\.odd"):
        invocation_of(stack(f"t{section}"))


def test_a_command_is_only_listed_and_only_for_the_tasks_own_node(stack, tmp_path):
    section = f": {{ros__parameters: {{urdf: $(command touch {tmp_path}/ran)}}}}"
    assert invocation_of(stack(f"other{section}")).commands == ()
    resolver = stack(f"t{section}")
    (command,) = invocation_of(resolver).commands
    assert start_fingerprint(resolver)
    assert not (tmp_path / "ran").exists()
    assert invocation_of(resolver, {command: "1"}).parameters.named["/r1/t"]["urdf"] == "1"


def test_the_fingerprint_follows_what_can_reach_the_process(stack, tmp_path):
    def fingerprint(t=1, sibling=1, costmap=1, comment=""):
        values = {"t": t, "sibling": sibling, "costmap": costmap}
        sections = (f"{key}: {{ros__parameters: {{p: {p}}}}}\n" for key, p in values.items())
        return start_fingerprint(stack("".join(sections) + comment))

    first = fingerprint()
    assert first == fingerprint(sibling=2) == fingerprint(comment="# a note")
    assert first not in (fingerprint(t=1.0), fingerprint(costmap=2))
    (tmp_path / "a.txt").write_text("13")
    assert first != fingerprint()
