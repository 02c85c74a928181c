import pytest

from task_alloc import Assignment, InputError, loads
from task_alloc.explain.warnings import find_warnings
from task_alloc.files.resolver import Resolver
from task_alloc.files.ros_names import refuse_bad_names
from task_alloc.launcher.preparation import Preparation, discard, fingerprint, prepare
from task_alloc.protocol.digests import system_digest

SYSTEM = """
processors: {robot1: {tags: robot, capacity: 10}}
containers:
  box: {executable: echo, env: {A: $(var owner)}, remappings: {/tf: tf}, parameters: {threads: 2}}
tasks:
  camera:
    per: robot
    node: {package: p, plugin: "p::Camera", container: box, remappings: {image: raw}}
    variants: {only: {qos: 1, parameters: {rate: 5}}}
  planner:
    per: robot
    node: {package: p, plugin: "p::Planner", container: box}
    variants:
      fine: {qos: 2, needs: 2, node: {parameters_of: {map/map: {cells: 9}}}}
      rough: {qos: 1, needs: 1, node: {parameters_of: {map/map: {cells: 2}}}}
"""
CAMERA = Assignment("robot1/camera", "only", "server1")


def test_a_shared_container_starts_with_what_the_planned_neighbours_sub_nodes_need():
    planned = {"robot1/planner": "rough"}
    prepared = prepare(
        Preparation(system=loads(SYSTEM), assignment=CAMERA, run="run_t_1", planned=planned)
    )
    with open(prepared.process.arguments[-1]) as file:  # noqa: PTH123
        text = file.read()
    discard(prepared.run_dir)
    assert prepared.process.arguments[1:-2] == (
        "--ros-args",
        "-r",
        "__ns:=/robot1",
        "-r",
        "/tf:=tf",
    )
    assert (prepared.process.env["A"], prepared.process.logger) == ("robot1", "robot1/box")
    assert prepared.component.remappings == ("image:=raw",)
    assert prepared.parameters.named == {"/robot1/camera": {"rate": 5}}
    assert prepared.container_offers == {"/robot1/map/map": {"cells": 2}}
    assert '"/robot1/box_t_1"' in text
    assert "rate" not in text


def test_containers_count_in_the_digest_and_restart_their_tasks():
    before, after = loads(SYSTEM), loads(SYSTEM.replace("threads: 2", "threads: 3"))
    assert system_digest(before) != system_digest(after)
    assert fingerprint(before, CAMERA) != fingerprint(after, CAMERA)
    neighbour = loads(SYSTEM.replace("cells: 9", "cells: 8"))
    assert fingerprint(before, CAMERA) == fingerprint(neighbour, CAMERA)


def test_a_variant_may_be_a_process_where_its_task_is_a_component():
    system = loads(
        SYSTEM.replace("{qos: 1, parameters", "{qos: 1, node: {executable: e}, parameters")
    )
    start = Resolver(system, CAMERA).variant.start
    assert (start.executable, start.plugin, start.container) == ("e", None, None)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('plugin: "p::Camera"', 'plugin: "p::Camera", executable: e', "and not both"),
        ('package: p, plugin: "p::Camera"', "plugin: C", "'package' is missing"),
        ('plugin: "p::Camera"', "executable: e", "`container` needs a `plugin`"),
        ("  camera:\n", "  camera:\n    cwd: x\n", "write it in `containers`"),
        ("  camera:\n", "  camera:\n    cleanup: [x]\n", "remove `container`"),
        ("  camera:\n", "  camera:\n    once: true\n", "a component never exits"),
        ("executable: echo", "package: mine", "containers.box: the key 'executable' is missing"),
        ("$(var owner)", "$(var run)", "containers.box.env.A"),
        ("/tf: tf", "/tf: 'a b'", "tasks.camera.node.container"),
    ],
)
def test_a_fault_is_named(old, new, fault):
    with pytest.raises(InputError) as raised:
        refuse_bad_names(loads(SYSTEM.replace(old, new)))
    assert fault in str(raised.value)


@pytest.mark.parametrize(
    ("old", "new", "text", "is_note"),
    [
        ("", "", "after a change of variant the task may have a container of its own", True),
        ('Planner"', 'Planner", intra_process: true', "with no intra-process messages", False),
        ("  box:", "  boxx:", "containers.boxx: no task names it", False),
        (
            "executable: echo",
            "executable: ./absent",
            "its container box: there is no program",
            False,
        ),
    ],
)
def test_check_says(old, new, text, is_note):
    found = find_warnings(loads(SYSTEM.replace(old, new)))
    assert {each.is_note for each in found if text in each.text} == {is_note}
