import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

from support.journal import Journal, is_alive, wait_until
from task_alloc.processes.keeper import boot_clock
from task_alloc.processes.process_spec import ProcessSpec


@pytest.fixture
def journal(tmp_path):
    return Journal(tmp_path)


def start(processes, journal, count=1, spec=None, **options):
    names = ("TASK", "VARIANT", "PROCESSOR")
    env = {**os.environ, **{f"TASK_ALLOC_{name}": "x" for name in names}}
    env["TASK_ALLOC_PARAMETERS"] = json.dumps(options)
    status = processes.run(*journal.command, env=env, **(spec or {}))
    processes.wait(lambda: status.pid and len(journal.starts()) == count)
    return status


def test_a_polite_task_needs_only_sigint(processes, journal):
    status = start(processes, journal)
    processes.stop("task", boot_clock() + 600)
    processes.wait(lambda: not status.alive)
    assert status.ended == "exited with status 0"


def test_a_stubborn_tree_is_killed_at_the_deadline_which_may_come_forward(processes, journal):
    status = start(processes, journal, count=2, stubborn=True, daemon=True)
    processes.stop("task", boot_clock() + 600)
    processes.stop("task", boot_clock() + 0.1)
    processes.wait(lambda: not status.alive)
    assert journal.running() == []
    assert any("SIGKILL" in line for line in processes.texts)


def test_what_a_crashed_task_leaves_behind_is_ended_and_named(processes, journal):
    status = start(processes, journal, count=2, daemon=True)
    psutil.Process(status.pid).kill()
    processes.wait(lambda: not status.alive)
    assert journal.running() == []
    assert status.ended.startswith("died of signal 9, and left ")
    assert f"{journal.starts('daemon')[0].pid}" in status.ended


def test_what_a_once_task_leaves_lives_until_it_is_stopped(processes, journal, tmp_path):
    status = start(processes, journal, 2, {"once": True}, daemon=True, finish_on=str(tmp_path))
    processes.wait(lambda: status.status == 0)
    assert status.ended == "exited with status 0"
    assert journal.starts("daemon")[0].alive
    processes.stop("task", boot_clock() + 0.1)
    processes.wait(lambda: not status.alive)
    assert journal.running() == []


def test_a_lease_that_is_not_renewed_ends_the_task(processes, journal):
    status = start(processes, journal, stubborn=True)
    processes.kill_at("task", boot_clock() + 0.1)
    wait_until(lambda: journal.running() == [])
    processes.wait(lambda: not status.alive)


def test_a_task_does_not_outlive_its_keeper_and_is_cleaned_up(processes, journal, tmp_path):
    status = start(processes, journal, spec={"cleanup": ("touch", f"{tmp_path}/x")}, stubborn=True)
    psutil.Process(status.keeper_pid).kill()
    wait_until(lambda: not is_alive(status.pid))
    processes.wait(lambda: not status.alive)
    assert status.ended == "lost its keeper process"
    assert (tmp_path / "x").exists()


def test_a_task_has_exited_only_once_its_cleanup_has(processes, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    status = processes.run("false", cleanup=("cat", str(pipe)))
    processes.wait(lambda: status.ended)
    assert status.alive
    pipe.write_text("cleaned\n")
    processes.wait(lambda: not status.alive)
    assert (status.status, processes.texts) == (1, ["cleaned"])


def test_the_cleanup_runs_when_the_launcher_has_gone(processes, journal, tmp_path):
    start(processes, journal, spec={"cleanup": ("touch", f"{tmp_path}/x")}, stubborn=True)
    processes.close()
    wait_until((tmp_path / "x").exists)
    assert journal.running() == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_keeper_leaves_a_service_managers_signal_to_the_launcher(processes, number):
    status = processes.run(
        "sh", "-c", "trap 'echo alive' USR1; echo on; while :; do sleep .1; done"
    )
    processes.wait(lambda: "on" in processes.texts)
    os.kill(status.keeper_pid, number)
    os.kill(status.pid, signal.SIGUSR1)
    processes.wait(lambda: "alive" in processes.texts)
    assert not status.ended


def test_a_program_that_reads_its_input_waits_as_under_launch(processes):
    asks = "import select; print('ready' if select.select([0], [], [], 0)[0] else 'waits')"
    status = processes.run(sys.executable, "-c", asks)
    processes.wait(lambda: not status.alive)
    assert processes.texts == ["waits"]


def test_a_program_that_cannot_run_is_explained_and_its_folder_removed(processes, tmp_path):
    program, scratch = tmp_path / "garbage", tmp_path / "scratch"
    program.write_text("not a program")
    program.chmod(0o755)
    scratch.mkdir()
    status = processes.run(str(program), scratch=str(scratch))
    processes.wait(lambda: not status.alive)
    assert "Exec format error" in status.ended
    assert not scratch.exists()


def test_a_start_that_is_called_off_in_the_queue_never_runs(processes, tmp_path):
    processes.start("task", ProcessSpec(arguments=("touch", f"{tmp_path}/x"), env=os.environ))
    processes.stop("task", boot_clock() + 600)
    processes.wait(lambda: not processes.status("task").alive)
    assert not (tmp_path / "x").exists()


def test_a_failure_quotes_the_last_errors_and_not_the_chatter_after_them(processes):
    errors = "".join(f"[ERROR] [17.5] [planner]: cause {n}\n" for n in range(5))
    chatter = "[INFO] [18.1] [planner]: no error here, cleaning up\n" * 5
    status = processes.run("sh", "-c", 'printf "$0"; exit 3', errors + chatter)
    processes.wait(lambda: not status.alive)
    assert status.exit_reason == "exited with status 3: cause 2 | cause 3 | cause 4"


_STOPS_A_TASK = """
import os, sys, time
from task_alloc.processes.keepers import Keepers
from task_alloc.processes.process_spec import ProcessSpec
keepers = Keepers(lambda _, line: print(line.text))
keepers.start("task", ProcessSpec(arguments=tuple(sys.argv[1:]), env=os.environ, logger="task"))
status = keepers.status("task")
while not status.tail.quoted(""):
    keepers.step()
keepers.kill_at("task", time.clock_gettime(time.CLOCK_BOOTTIME) + 0.1)
while status.alive and not status.unkillable:
    keepers.step()
    time.sleep(0.02)
keepers.step()
print(status.pid, status.alive, status.unkillable, sep="|")
"""


def stop_a_task(prefix, *task):
    if subprocess.run([*prefix, "true"]).returncode:
        pytest.skip(f"needs {' '.join(prefix)}")
    command = [
        *prefix,
        sys.executable,
        "-c",
        _STOPS_A_TASK,
        *task,
        "sh",
        "-c",
        "echo on; exec sleep 60",
    ]
    return subprocess.run(command, check=True, timeout=60, stdout=subprocess.PIPE, text=True).stdout


def test_a_lease_runs_out_on_the_clock_that_counts_a_suspend():
    # In this time namespace the machine has been suspended for a day.
    suspended = ["unshare", "--user", "--map-root-user", "--time", "--boottime", "86400"]
    assert stop_a_task(suspended).endswith("|False|\n")


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
def test_a_task_that_may_not_be_signalled_is_named_and_counts_as_alive():
    powerless = ["setpriv", "--bounding-set", "-kill", "--inh-caps", "-kill"]
    *lines, last = stop_a_task(powerless, "setpriv", "--reuid", "65534").splitlines()
    pid, alive, named = last.split("|")
    os.kill(int(pid), signal.SIGKILL)
    assert alive == "True"
    assert "sleep" in named
    assert pid in named
    assert not any("sent SIGKILL" in line for line in lines)
