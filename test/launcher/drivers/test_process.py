"""A task's real process, from its keys in the system file."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from task_alloc.launcher.runs import Status
from task_alloc.processes.keeper import boot_clock


@pytest.fixture
def launch(processes, monkeypatch):
    """Return the keys of a `launch` task whose `ros2` is this script."""

    def keys(script, arguments="{}"):
        (processes.folder / "a.launch.py").touch()
        (ros2 := processes.folder / "ros2").write_text(f"#!/bin/sh\n{script}")
        ros2.chmod(0o755)
        monkeypatch.setenv("PATH", f"{processes.folder}:{os.environ['PATH']}")
        return f"launch: {{file: a.launch.py, arguments: {arguments}}}"

    return keys


def test_env_cwd_prefix_and_the_runs_own_names_reach_the_process_and_its_cleanup(processes):
    (processes.folder / "arm").mkdir()
    runner = processes.runner(
        "once: true, cwd: arm, env: {PORT: usb}, prefix: [env, BY=prefix], "
        "command: [sh, -c, 'echo $PORT $BY $PWD $0; ls -d $1', $(var run), $(var run_dir)], "
        "cleanup: [echo, gone, $(var run)]"
    )
    processes.wait(lambda: runner.status is Status.DONE)
    name, folder = runner.run.name, runner.run.prepared.run_dir
    assert processes.texts == [f"usb prefix {processes.folder}/arm {name}", folder]
    runner.stop(boot_clock(), boot_clock() + 600)
    processes.wait(lambda: runner.status is Status.EXITED)
    assert processes.texts[2:] == [f"gone {name}"]
    assert not Path(folder).exists()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [("{}", "sigterm_timeout:=20.0"), ("{sigterm_timeout: 2}", "sigterm_timeout:=2")],
)
def test_a_launch_files_nodes_get_the_tasks_stop_timeout(processes, launch, arguments, expected):
    processes.runner("stop_timeout: 20, " + launch('echo "$@"', arguments))
    (line,) = processes.wait(lambda: processes.texts)
    assert [word for word in line.split() if word.startswith("sigterm")] == [expected]


def test_a_once_launch_whose_node_has_failed_is_not_done(processes, launch):
    said = "[ERROR] [spawner-1]: process has died [pid 7, exit code 1, cmd 'spawner']."
    runner = processes.runner("once: true, " + launch(f'echo "{said}"'))
    processes.wait(lambda: runner.status in (Status.DONE, Status.EXITED))
    assert runner.status is Status.EXITED
    assert "one of its processes had failed: process has died" in runner.detail


def test_a_failure_quotes_an_error_that_arrives_just_after_it(processes):
    os.mkfifo(pipe := processes.folder / "pipe")
    runner = processes.runner(
        f'command: [sh, -c, "cat {pipe}; sleep 600"], output: {{topic: pose, timeout: 1}}'
    )
    processes.wait(lambda: "waiting for a message" in runner.detail)
    runner.poll(failed_at := boot_clock() + 100)
    assert "no message" not in runner.detail
    pipe.write_text("error: there is no map\n")
    processes.wait(lambda: processes.texts)
    runner.poll(failed_at + 1)
    assert runner.status is Status.BROKEN
    assert runner.detail == "no message on /pose for 1 s: error: there is no map"


@pytest.mark.parametrize(
    "keys", ["env: {ROS_DOMAIN_ID: '213'}", "prefix: [env, ROS_DOMAIN_ID=213]"]
)
def test_a_task_in_another_ros_graph_is_not_taken_for_a_silent_one(processes, keys):
    runner = processes.runner(f"command: [sleep, '600'], output: {{topic: a, timeout: 1}}, {keys}")
    processes.wait(lambda: runner.status is Status.RUNNING)
    runner.poll(later := boot_clock() + 100)
    runner.measure(later)
    assert runner.status is Status.RUNNING
    assert runner.warnings() == ["cannot measure /a, as the task has ROS_DOMAIN_ID=213"]


def test_a_nearly_full_temporary_folder_is_passed_over(tmp_path):
    private = ["unshare", "--user", "--map-root-user", "--mount"]
    if subprocess.run([*private, "true"]).returncode:
        pytest.skip("needs mount namespaces")
    (small := tmp_path / "small").mkdir()
    (tmp_path / "system.yaml").write_text(
        f"tasks: {{a: {{node: {{executable: sleep, parameters: {{urdf: {'x' * 100_000}}}}}, "
        "variants: {only: {qos: 1}}}}"
    )
    program = """
import json, os, sys, task_alloc
from task_alloc.launcher.preparation import Preparation, discard, prepare
system, assignment = task_alloc.load(sys.argv[1]), task_alloc.Assignment("a", "only", "robot1")
prepared = prepare(Preparation(system=system, assignment=assignment, run=os.urandom(8).hex()))
print(json.dumps([prepared.run_dir, os.path.getsize(prepared.process.arguments[-1])]))
discard(prepared.run_dir)
"""
    script = f'mount -t tmpfs -o size=16k none {small} && TMPDIR={small} exec "$@"'
    command = [*private, "sh", "-c", script, "-", sys.executable, "-c", program]
    folder, size = json.loads(subprocess.check_output([*command, tmp_path / "system.yaml"]))
    assert size > 100_000
    assert not folder.startswith(str(small))
