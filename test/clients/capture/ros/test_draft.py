"""What is written for a surveyed stack, and what a launcher makes of that."""

import os
from pathlib import Path

import pytest

from task_alloc import load, solve

ROBOTS = ("r1", "r2", "r3")


def section(values, node="/**"):
    return f"{node}: {{ros__parameters: {values}}}"


def test_robots_that_differ_in_a_calibration_share_a_task_and_send_only_to_themselves(stack):
    for number, robot in enumerate(ROBOTS):
        calibration = stack.file(f"project/{robot}.yaml", section({"fx": 500.0 + number}))
        camera = stack.add(f"/{robot}/camera", f"--params-file {calibration} -p id:='00{number}'")
        stack.connect(camera, stack.add(f"/{robot}/classifier"), 1150.0)

    written = stack.capture()

    assert list(written["tasks"]) == ["camera", "classifier"]
    assert written["processors"]["r2"]["vars"] == {
        "camera_params_files": "./r2.yaml",
        "camera_id": "001",
    }
    assert stack.parameters("r3/camera") == {"fx": 502.0, "id": "002"}
    assert written["messages"] == [{"from": "camera", "to": "classifier", "size": 1150.0}]
    with stack.target.open("a") as file:
        file.write("links: [{between: [robot, robot], bandwidth: 0}]\n")
    assert len(solve(load(stack.target), solver="greedy").assignments) == 6


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (("1", "1.0"), (1, 1.0)),
        (("true", "'false'"), (True, "false")),
        (("1e-7", "''"), (1e-7, "")),
        (("[1.5,2.0]", "[3.0]"), ((1.5, 2.0), (3.0,))),
        (("[a,'2']", "[b]"), (("a", "2"), ("b",))),
        (("[r1/eye,a]", "[r2/eye,b]"), (("r1/eye", "a"), ("r2/eye", "b"))),
        (("r1/left", "$(x)"), ("r1/left", "$(x)")),
    ],
)
def test_a_value_in_a_variable_keeps_its_type(stack, texts, values):
    for robot, text in zip(ROBOTS, texts, strict=False):
        stack.add(f"/{robot}/eye", f"-p it:={text}")
    assert list(stack.capture()["tasks"]) == ["eye"]
    assert repr(tuple(stack.parameters(f"{r}/eye")["it"] for r in ROBOTS[:2])) == repr(values)


def test_what_only_one_robot_was_given_leaves_the_others_as_they_were(stack):
    lens = stack.file("tmplens", section({"zoom": 2}))
    words = f"-p gain:=9 -r image:=raw --params-file {lens}"
    stack.add("/r1/eye", words, {"gain": 9, "zoom": 2}, prefix="nice -n 19", cwd=stack.folder)
    plain = stack.add("/r2/eye", parameters={"gain": 1, "zoom": 1})

    assert list(stack.capture()["tasks"]) == ["eye"]

    assert stack.parameters("r1/eye") == {"gain": 9, "zoom": 2}
    assert stack.parameters("r2/eye") == {"gain": 1}
    one, other = stack.invocation("r1/eye"), stack.invocation("r2/eye")
    assert (one.arguments[-1], other.arguments[-1]) == ("image:=raw", "image:=image")
    assert (one.arguments[2], other.arguments[2]) == ("19", str(plain.local.handle.nice()))
    assert (one.directory, other.directory) == (stack.folder, Path.cwd())


def test_no_message_joins_instances_that_were_not_connected(stack):
    depot = stack.add("/depot")
    eyes = [stack.add("/r1/eye", "--log-level debug"), stack.add("/r2/eye")]
    brains = [stack.add("/r1/brain"), stack.add("/r2/brain")]
    wheels = [stack.add("/r1/wheels"), stack.add("/r2/wheels")]
    links = [
        *zip(eyes, brains, strict=True),  # two tasks send to one
        (brains[0], wheels[0]),  # on one robot only
        (wheels[0], depot),
        *((depot, each) for each in brains),
    ]
    for link in links:
        stack.connect(*link, 5.0)

    written = stack.capture()

    assert [written["tasks"][name]["per"] for name in ("eye", "eye_2")] == ["like_r1", "like_r2"]
    assert written["messages"] == [{"from": "depot", "to": "brain", "size": 5.0}]
    for pair in ("r2/eye_2 to r2/brain", "r1/brain to r1/wheels", "r1/wheels to depot"):
        assert f"Left out the message of 5 kB/s from {pair}" in stack.notes


@pytest.mark.parametrize("period", [0.1, 0.0])
def test_needs_that_were_measured_with_bonds_get_a_note(stack, period):
    stack.add("/amcl", parameters={"bond_heartbeat_period": period}, kind="lifecycle")
    stack.add("/manager", parameters={"node_names": ("amcl",)}, kind="manager")
    stack.capture()
    assert stack.parameters("amcl") == {"bond_heartbeat_period": 0.0}
    assert ("run `task_alloc profile`" in stack.notes) == bool(period)


def test_launchs_file_for_each_param_element_becomes_plain_parameters(stack):
    files = [
        stack.file("launch_params_a", section({"rate": 5, "size": 1}, "/r1/eye")),
        stack.file("project/eye.yaml", section({"rate": 1, "size": 2, "mode": "slow"})),
        stack.file("launch_params_b", section({"mode": "fast"})),
        stack.file("launch_params_c", section({"frame": "r1/eye", "id": "7"}, "/r1/eye")),
        stack.file("launch_params_d", "/**:\n  ros__parameters:\n    k: !!python/tuple\n    - 1.5"),
    ]
    stack.add("/r1/eye", " ".join(f"--params-file {each}" for each in files))

    node = stack.capture()["tasks"]["eye"]["node"]

    assert node["params_files"] == ["./eye.yaml"]
    assert not (stack.target.parent / "robot.params").exists()
    assert stack.parameters("r1/eye") == {
        **{"rate": 1, "size": 2, "mode": "fast"},
        **{"frame": "r1/eye", "id": "7", "k": (1.5,)},
    }


def test_a_prefix_and_a_folder_of_its_own_are_kept(stack):
    core = min(os.sched_getaffinity(0))
    (folder := stack.target.parent / "arm").mkdir()
    arm = stack.add("/arm", prefix=f"taskset -c {core} nice -n 19 chrt -b 0", cwd=folder)
    stack.add("/plain")

    tasks = stack.capture()["tasks"]

    assert (tasks["arm"]["cwd"], tasks["plain"].get("cwd")) == ("./arm", None)
    assert "chrt" not in tasks["plain"].get("prefix", [])
    invocation = stack.invocation("arm")
    prefix = invocation.arguments[: invocation.arguments.index(str(stack.program))]
    again = stack.start(prefix=" ".join(prefix), cwd=invocation.directory).handle
    assert (again.cpu_affinity(), again.nice(), again.cwd()) == (
        [core],
        19,
        str(arm.local.directory),
    )
    assert os.sched_getscheduler(again.pid) == os.SCHED_BATCH
