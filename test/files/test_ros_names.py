import json

import pytest

from task_alloc import Assignment, InputError, loads, solve
from task_alloc.cli.main import main
from task_alloc.explain.warnings import find_warnings
from task_alloc.files.resolver import Resolver
from task_alloc.files.ros_names import refuse_bad_names
from task_alloc.launcher.invocation import invocation_of

NODE = {"executable": "echo"}


def text_of(tasks, robots=("r1",), **top):
    processors = {name: {"tags": "robot", "capacity": 9} for name in robots}
    common = {"per": "robot", "variants": {"v": {"qos": 1}}}
    tasks = {name: common | keys for name, keys in tasks.items()}
    return json.dumps({"processors": processors, "tasks": tasks, **top}, indent=1)


def started(system, task):
    return invocation_of(Resolver(system, Assignment(task, "v", "host")))


@pytest.mark.parametrize(
    ("owner", "task", "keys", "node"),
    [
        ("r1", "lidar (front)", {}, "/r1/lidar_front_"),
        ("AGV #2", "t", {}, "/AGV_2/t"),
        ("cam__left", "t", {"namespace": "site/$(var owner)"}, "/site/cam_left/t"),
        ("3rd-robot", "_a-b_", {}, "/n3rd_robot/_a_b_"),
        ("r1", "t", {"name": "cam__left", "rename": False}, "/r1/cam__left"),
        ("r1", "t", {"remappings": {"t:rostopic://~/a": "/$(var run)/a"}}, "/r1/t"),
    ],
)
@pytest.mark.parametrize("is_listed", [True, False])
def test_names_that_start(owner, task, keys, node, is_listed):
    system = loads(text_of({task: {"node": NODE | keys}}, [owner] * is_listed))
    refuse_bad_names(system)
    assert started(system, f"{owner}/{task}").node == node


def test_an_owner_has_one_ros_name_which_changes_only_if_it_could_not_work():
    tasks = {"say": {"command": ["echo", "$(var ros_owner)"]}}
    assert started(loads(text_of(tasks)), "AGV #2/say").arguments[1] == "AGV__2"
    drones = tasks | {"t": {"node": NODE, "per": "drone"}}
    assert started(loads(text_of(drones)), "AGV #2/say").arguments[1] == "AGV__2"
    for start in (
        {"node": NODE},
        {"launch": {"file": "a", "arguments": {"namespace": "$(var owner)"}}},
    ):
        system = loads(text_of(tasks | {"t": start}))
        assert started(system, "AGV #2/say").arguments[1] == "AGV_2"


@pytest.mark.parametrize(
    ("task", "keys", "cause"),
    [
        ("cam__left", {}, "node.name: .*'cam__left' has repeated underscores.*a `name`"),
        ("t" * 222, {}, "node.name: .*longer than 221"),
        ("t", {"node": NODE | {"name": "$(env TASK_ALLOC_UNSET '')"}}, "node.name: .*is empty"),
        ("t", {"node": NODE | {"namespace": "a__b"}}, "node.namespace: .*repeated"),
        ("t", {"node": NODE | {"remappings": {"a": "b-c"}}}, "remappings: .*'b-c', which has '-'"),
        ("t", {"node": NODE | {"remappings": {"a__b": "c"}}}, "remappings: .*repeated"),
        ("t", {"node": NODE | {"parameters_of": {"a b": {"p": 1}}}}, "parameters_of: .*has ' '"),
        ("t", {"node": NODE | {"name": "$(var copy)"}}, "differs for each copy"),
        ("t", {"busy": {"action": "go to"}}, "busy.action: .*'/r1/go to' has ' '"),
        ("t", {"carry": {"from": "pose/", "to": "b"}}, "carry.from: .*ends with '/'"),
        ("t", {"carry": {"from": "a", "to": "2d"}}, "carry.to: .*begins with a digit"),
    ],
)
def test_a_bad_name_loads_and_solves_but_is_refused(task, keys, cause, tmp_path, capsys):
    text = text_of({task: {"node": NODE} | keys}, vars={"copy": "$(var run)"})
    system = loads(text)
    assert solve(system, solver="greedy").assignments
    with pytest.raises(InputError, match=cause):
        refuse_bad_names(system)
    with pytest.raises(InputError, match=cause):
        started(system, f"r1/{task}")
    (tmp_path / "s.yaml").write_text(text)
    assert main(["check", str(tmp_path / "s.yaml")])
    assert "s.yaml:9: tasks." in capsys.readouterr().err


def test_one_owner_among_many_is_refused():
    tasks = {"t": {"node": NODE | {"name": "$(var owner)_arm"}}}
    with pytest.raises(InputError, match="'r__arm' has repeated underscores"):
        refuse_bad_names(loads(text_of(tasks, ["r1", "r2", "r+", "r3"])))


def test_a_bad_output_topic_is_refused_but_stops_no_start():
    system = loads(text_of({"t": {"node": NODE, "output": {"topic": "a-b", "rate": 1}}}, []))
    with pytest.raises(InputError, match=r"output\.topic: .*has '-'"):
        refuse_bad_names(system)
    assert started(system, "r1/t")


def test_a_hosts_name_changes_only_if_it_could_not_work():
    def on_host(keys):
        system = loads(text_of({"t": keys | {"output": {"topic": "/$(var processor)", "rate": 1}}}))
        return Resolver(system, Assignment("r1/t", "v", "AGV #2"))

    assert on_host({"node": NODE}).output_topic() == "/AGV__2"
    named = on_host({"node": NODE | {"name": "on_$(var processor)"}})
    assert (invocation_of(named).node, named.output_topic()) == ("/r1/on_AGV_2", "/AGV_2")
    remapped = on_host({"node": NODE | {"remappings": {"a": "/$(var processor)/a"}}})
    assert "a:=/AGV_2/a" in invocation_of(remapped).arguments


@pytest.mark.parametrize(
    ("per", "keys"),
    [(("robot", "drone"), {}), (("robot", "robot"), {"namespace": "$(var processor)"})],
)
def test_machines_that_are_not_listed_are_not_taken_for_one(per, keys):
    node = NODE | {"name": "driver", "lifecycle": True} | keys
    tasks = {name: {"per": tag, "node": node} for name, tag in zip("ab", per, strict=True)}
    refuse_bad_names(loads(text_of(tasks, [])))


def test_what_only_the_host_can_fill_in_is_not_refused():
    node = NODE | {"namespace": "$(env TASK_ALLOC_UNSET)", "remappings": {"a": "$(var processor)"}}
    refuse_bad_names(loads(text_of({"t": {"node": node}}, ["a__b"])))


@pytest.mark.parametrize(
    ("tasks", "robots", "cause"),
    [
        ({"t": {}}, ["r-1", "r.1"], "'r-1' and 'r.1' are both r_1"),
        ({"t": {}}, ["AGV #2", "AGV-2"], "are both AGV_2"),
        ({"a-b": {}, "a.b": {}}, [], "would both be the node /some_robot/a_b"),
        ({"a": {}, "b": {"name": "a", "lifecycle": True}}, ["r1"], "'r1/a' and 'r1/b'"),
        ({"t": {"namespace": "/", "reconfigure": True}}, ["r1", "r2"], "'r1/t' and 'r2/t'"),
    ],
)
def test_namesakes_are_refused_once(tasks, robots, cause):
    system = loads(text_of({name: {"node": NODE | keys} for name, keys in tasks.items()}, robots))
    with pytest.raises(InputError, match=cause) as caught:
        refuse_bad_names(system)
    assert "\n" not in str(caught.value)


def test_plain_nodes_that_are_given_one_name_get_only_a_warning():
    tasks = {"a": {"node": NODE}, "b": {"node": NODE | {"name": "a"}}}
    system = loads(text_of(tasks))
    refuse_bad_names(system)
    (warning,) = find_warnings(system)
    assert "would both be the node /r1/a" in warning.text
    tasks["b"]["once"] = True
    assert find_warnings(loads(text_of(tasks))) == []
