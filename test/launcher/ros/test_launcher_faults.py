"""The launcher's own trouble is not its tasks'."""

import json
import os
import signal
import subprocess
from contextlib import suppress

import psutil
import pytest

from support.live_fleet import ALONE, ROBOTS
from support.localiser import MANAGED, Localiser
from task_alloc.clients.sandbox import node_command


def launcher_command(fleet, **parameters):
    given = {"system": fleet.system, "processor": "robot1", "lost_after": 0.5, **parameters}
    return node_command("launcher", given)


def with_namespaces(*kinds):
    command = ["unshare", "--user", "--map-root-user", *kinds]
    if subprocess.run([*command, "true"]).returncode:
        pytest.skip(f"needs {' '.join(command)}")
    return command


def wait_resumed(fleet, name, count):
    fleet.wait(lambda: fleet.observer.reports[name].resumes == count)


def test_a_new_ros_process_resumes_with_all_that_the_last_one_knew(fleet):
    amcl = Localiser(fleet, "carry: [{from: pose, to: initial}]", node=MANAGED)
    fleet.allocator(lost_after=30)
    for name in ("server1", "robot1"):
        fleet.launcher(name, lost_after=30)
    _, pid = amcl.wait_running("server1", "far")
    amcl.localise("kitchen")
    assert fleet.set_parameter("/launcher_robot1", "capacity.cpu", 30).successful
    fleet.system.write_text("a file that no longer loads")
    for name in ("server1", "robot1"):
        known_as = fleet.observer.reports[name].launcher_id
        fleet.ros_process(name).kill()
        wait_resumed(fleet, name, 1)
        assert fleet.observer.reports[name].launcher_id == known_as
        assert "its ROS process died of signal 9; the tasks run on" in fleet.log(name)
    assert amcl.wait_running("server1", "far") == ("kitchen", pid)
    fleet.stop("server1")
    assert amcl.wait_running("robot1", "low")[0] == "kitchen"
    assert [event for _, at, event in amcl.events() if at == pid][-1] == "deactivate"


def test_a_hung_ros_process_is_replaced_even_in_a_containers_first_process(fleet):
    fleet.describe(ROBOTS)
    container = with_namespaces("--pid", "--fork", "--kill-child", "--mount-proc")
    outside = fleet.start("robot1", [*container, *launcher_command(fleet)])
    fleet.wait_log("robot1", "running (low)", count=2)
    (main,) = psutil.Process(outside.pid).children()
    (ros,) = (each for each in main.children() if "launcher.ros" in " ".join(each.cmdline()))
    ros.suspend()
    wait_resumed(fleet, "robot1", 1)
    assert "most recent call first" in fleet.log("robot1")
    assert "its ROS process hung" in fleet.log("robot1")
    main.terminate()
    assert outside.wait() == 0
    assert len(fleet.journal.starts()) == 2
    fleet.journal.path.write_text("")  # its pids are the container's


def test_output_that_nobody_reads_holds_up_nothing(fleet):
    fleet.describe(ROBOTS + "  chatty: {per: robot, command: ['yes'], variants: {only: {qos: 1}}}")
    os.mkfifo(pipe := fleet.logs / "stalled")
    with os.fdopen(os.open(pipe, os.O_RDWR)):
        fleet.start(
            "robot1", ["sh", "-c", f'exec "$@" >{pipe} 2>&1', "-", *launcher_command(fleet)]
        )
        fleet.wait_running(ALONE)
        fleet.wait(lambda: sum(e.stat().st_size for e in fleet.logs.glob("launcher_*")) > 200_000)
        psutil.Process(fleet.journal.starts()[0].pid).kill()
        fleet.wait(lambda: len(fleet.journal.starts()) == 3)
        fleet.stop("robot1")
    assert fleet.processes["robot1"].returncode == 0


def test_a_second_launcher_of_a_name_is_refused_even_while_the_first_is_suspended(fleet):
    fleet.describe(ROBOTS)
    first = fleet.start("robot1", launcher_command(fleet))
    fleet.wait_running(ALONE)
    first.send_signal(signal.SIGSTOP)
    assert fleet.start("second", launcher_command(fleet)).wait() == 2
    assert f"'robot1' already runs on this machine, with pid {first.pid}" in fleet.log("second")
    first.kill()
    fleet.start("third", launcher_command(fleet))
    fleet.wait(lambda: len(fleet.journal.starts()) == 4)
    assert not fleet.journal.duplicated()


def test_a_signal_to_every_process_of_the_launcher_leaves_a_task_its_stop_timeout(fleet):
    fleet.describe(ROBOTS, options="linger: 1")
    main = psutil.Process(fleet.start("robot1", launcher_command(fleet, stop_timeout=30)).pid)
    fleet.wait_running(ALONE)
    tasks = {each.pid for each in fleet.journal.starts()}
    for each in (*main.children(recursive=True), main):
        with suppress(psutil.NoSuchProcess):
            if each.pid not in tasks:
                each.terminate()
    assert fleet.processes["robot1"].wait() == 0
    assert fleet.log("robot1").count("has lingered") == 2


def test_what_was_set_at_run_time_holds_again_after_a_restart(fleet):
    fleet.describe(ROBOTS)
    command = launcher_command(fleet, state_file=(path := fleet.logs / "state.json"))
    path.write_text('{"format": 1, "processor": "robot1", "parameters": {"weight": -1}}')
    fleet.start("robot1", command)
    fleet.wait_log("robot1", "parameter weight is -1.0; it must be from 0 to")
    assert fleet.set_parameter("/launcher_robot1", "tags", ["spare"]).successful
    fleet.stop("robot1")
    assert json.loads(path.read_text())["parameters"] == {"tags": ["spare"]}
    before = fleet.observer.announcements["robot1"].launcher_id
    fleet.start("robot1", command)
    fleet.wait(lambda: fleet.observer.announcements["robot1"].launcher_id != before)
    assert fleet.observer.announcements["robot1"].tags == ("spare",)


def test_when_dev_shm_is_emptied_the_nodes_that_used_it_restart(fleet):
    fleet.describe(
        ROBOTS + "  node: {per: robot, node: {executable: PROBE}, variants: {only: {qos: 1}}}"
    )
    private = [*with_namespaces("--mount"), "sh", "-c", 'mount -t tmpfs - /dev/shm; exec "$@"', "-"]
    main = fleet.start("robot1", [*private, *launcher_command(fleet)])
    fleet.wait_log("robot1", "event: started")
    for each in os.scandir(f"/proc/{main.pid}/root/dev/shm"):
        os.unlink(each)  # noqa: PTH108
    fleet.wait_log("robot1", "event: started", count=2)
    assert "RemoveIPC=no" in fleet.log("robot1")
    assert len(fleet.journal.starts()) == 2
