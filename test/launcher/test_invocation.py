import json

import pytest
import yaml

from task_alloc import Assignment, InputError, load
from task_alloc.files.resolver import Resolver
from task_alloc.launcher.invocation import invocation_of, start_fingerprint


def fingerprint_of(resolver):
    return start_fingerprint(resolver, invocation_of(resolver))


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
    assert fingerprint_of(resolver)
    assert not (tmp_path / "ran").exists()
    assert invocation_of(resolver, {command: "1"}).parameters.named["/r1/t"]["urdf"] == "1"


def test_the_fingerprint_follows_what_can_reach_the_process(stack, tmp_path):
    def fingerprint(t=1, sibling=1, costmap=1, comment=""):
        values = {"t": t, "sibling": sibling, "costmap": costmap}
        sections = (f"{key}: {{ros__parameters: {{p: {p}}}}}\n" for key, p in values.items())
        return fingerprint_of(stack("".join(sections) + comment))

    first = fingerprint()
    assert first == fingerprint(sibling=2) == fingerprint(comment="# a note")
    assert first not in (fingerprint(t=1.0), fingerprint(costmap=2))
    (tmp_path / "a.txt").write_text("13")
    assert first != fingerprint()


@pytest.fixture
def copy_of(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    for name in ("tool", "wrap", "ros2"):
        (tmp_path / "bin" / name).touch(0o755)
    (tmp_path / "a.launch.py").touch()

    def copy_of(*keys, **run):
        lines = "".join(f"    {each}\n" for each in keys)
        (tmp_path / "s.yaml").write_text(f"tasks:\n  t:\n{lines}    variants: {{v: {{qos: 1}}}}\n")
        return Resolver(load(tmp_path / "s.yaml"), Assignment("t", "v", "host"), **run)

    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=":")
    return copy_of


KINDS = ["command: [tool]", "node: {executable: tool}", "launch: {file: a.launch.py}"]


@pytest.mark.parametrize("start", KINDS)
def test_every_kind_has_a_prefix_an_environment_a_folder_and_a_cleanup(copy_of, tmp_path, start):
    keys = ("prefix: [wrap, -n]", "env: {A: $(var run_dir)}", "cwd: bin")
    resolver = copy_of(start, *keys, "cleanup: [bin/tool, $(var run)]", run="t_1", run_dir="/d")
    invocation, folder = invocation_of(resolver), tmp_path / "bin"
    bare = invocation_of(copy_of(start))
    assert invocation.arguments == (f"{folder}/wrap", "-n", *bare.arguments)
    assert invocation.env == bare.env | {"A": "/d"}
    assert (invocation.directory, invocation.cleanup) == (folder, (f"{folder}/tool", "t_1"))
    assert (bare.directory, bare.cleanup) == (None, ())


def test_cwd_must_be_a_folder_or_the_runs_own(copy_of):
    with pytest.raises(InputError, match=r"no folder .*a\.launch\.py"):
        invocation_of(copy_of(KINDS[0], "cwd: a.launch.py"))
    resolver = copy_of(KINDS[0], "cwd: $(var run_dir)", run_dir="/not/yet")
    assert str(invocation_of(resolver).directory) == "/not/yet"
    assert fingerprint_of(resolver)


def test_a_bare_name_is_looked_for_on_the_tasks_own_path(copy_of, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "/usr/bin:/bin")
    keys = (KINDS[0], "prefix: [wrap]", "cleanup: [tool]")
    invocation = invocation_of(copy_of(*keys, "env: {PATH: bin}"))
    assert invocation.arguments == (f"{tmp_path}/bin/wrap", f"{tmp_path}/bin/tool")
    assert invocation.cleanup == (f"{tmp_path}/bin/tool",)
    with pytest.raises(InputError, match="'echo' is not on the PATH that `env` sets"):
        invocation_of(copy_of("command: [echo]", "env: {PATH: bin}"))
    resolver = copy_of(*keys, "env: {PATH: $(command echo bin)}")
    (command,) = invocation_of(resolver).commands
    assert invocation_of(resolver, {command: "bin"}).arguments == invocation.arguments


def test_a_node_is_looked_for_on_the_launchers_path_first(copy_of, tmp_path, monkeypatch):
    program = str(tmp_path / "bin" / "tool")
    assert invocation_of(copy_of(KINDS[1], "env: {PATH: /usr/bin}")).arguments[0] == program
    monkeypatch.setenv("PATH", "/usr/bin")
    assert invocation_of(copy_of(KINDS[1], "env: {PATH: bin}")).arguments[0] == program


@pytest.mark.parametrize("start", KINDS)
def test_the_fingerprint_follows_the_keys_of_a_process_and_not_the_run(copy_of, start):
    keys = ["env: {A: b}", "cwd: bin", "prefix: [wrap]", "cleanup: [tool, $(var run), t]"]
    keys += ["cleanup: [tool, $(var run_dir), t]", "cleanup: [tool, $(var run), $(var run)]"]
    plain = fingerprint_of(copy_of(start))
    each = [fingerprint_of(copy_of(start, key)) for key in keys]
    assert len({plain, *each}) == len(keys) + 1
    assert each == [fingerprint_of(copy_of(start, key, run="t", run_dir="/t")) for key in keys]
    assert plain == fingerprint_of(copy_of(start, "start_timeout: 5"))
    assert plain == fingerprint_of(copy_of(start, "stop_timeout: 5"))


def test_tasks_share_the_sections_of_a_file_that_have_no_substitution(stack):
    resolver = stack("other: {ros__parameters: {p: 1}}\n/**: {ros__parameters: {q: $(var owner)}}")
    second = Resolver(resolver.system, Assignment("r2/t", "v", "host"))
    one, other = (invocation_of(each).parameters for each in (resolver, second))
    one.file_text()
    assert dict(one.others)["/other"] is dict(other.others)["/other"]
    assert one.others[0] == ("/**", {"use_sim_time": True, "x": 0})
    assert (one.named["/r1/t"]["q"], other.named["/r2/t"]["q"]) == ("r1", "r2")


@pytest.mark.parametrize("watched", ["maps", "[maps/lab/map.pgm, absent.xml]"])
def test_the_fingerprint_follows_the_contents_of_what_is_watched(tmp_path, watched):
    path, image = tmp_path / "system.yaml", tmp_path / "maps" / "lab" / "map.pgm"
    image.parent.mkdir(parents=True)
    path.write_text(
        f"tasks: {{t: {{command: [echo], watch: {watched}, variants: {{v: {{qos: 1}}}}}}}}"
    )

    def fingerprint(contents):
        image.write_bytes(contents)
        return fingerprint_of(Resolver(load(path), Assignment("t", "v", "robot1")))

    first = fingerprint(b"\xff\0")
    image.with_name(".map.pgm.swp").write_text("an editor's")
    assert fingerprint(b"\xff\0") == first != fingerprint(b"\xff\1")
