import json
import os
import subprocess
import sys

import psutil
import pytest

from support.journal import Journal, is_alive, wait_until
from task_alloc.processes.child import Child
from task_alloc.processes.keeper import boot_clock


@pytest.fixture
def journal(tmp_path):
    return Journal(tmp_path)


def start(journal, lines, count=1, **options):
    names = ("TASK", "VARIANT", "PROCESSOR")
    env = {**os.environ, **{f"TASK_ALLOC_{name}": "x" for name in names}, "PYTHONUNBUFFERED": "1"}
    env["TASK_ALLOC_PARAMETERS"] = json.dumps(options)
    child = Child(journal.command, env=env, log=lambda line: lines.append(line.text))
    wait_until(lambda: len(journal.starts()) == count)
    return child


def test_a_polite_task_needs_only_sigint(journal):
    lines = []
    child = start(journal, lines)
    child.stop(boot_clock() + 600)
    wait_until(lambda: not child.alive())
    assert child.ended == "exited with status 0"


def test_a_stubborn_tree_is_killed_at_the_deadline_which_may_come_forward(journal):
    lines = []
    child = start(journal, lines, count=2, stubborn=True, daemon=True)
    child.stop(boot_clock() + 600)
    child.stop(boot_clock() + 0.1)
    wait_until(lambda: not child.alive())
    assert journal.running() == []
    wait_until(lambda: any("SIGKILL" in line for line in lines))


def test_what_a_crashed_task_leaves_behind_is_ended_before_it_counts_as_exited(journal):
    child = start(journal, [], count=2, daemon=True)
    psutil.Process(journal.starts("x")[0].pid).kill()
    wait_until(lambda: not child.alive())
    assert journal.running() == []
    assert child.ended == "died of signal 9"


def test_a_lease_that_is_not_renewed_ends_the_task(journal):
    child = start(journal, [], stubborn=True)
    child.kill_at(boot_clock() + 0.1)
    wait_until(lambda: journal.running() == [])
    wait_until(lambda: not child.alive())


def test_a_task_does_not_outlive_its_keeper(journal):
    child = start(journal, [], stubborn=True)
    psutil.Process(child.keeper_pid).kill()
    wait_until(lambda: not is_alive(journal.starts()[0].pid))
    wait_until(lambda: not child.alive())
    assert child.ended == "lost its keeper process"


def test_a_program_that_cannot_run_is_explained_and_its_scratch_file_removed(tmp_path):
    program, scratch = tmp_path / "garbage", tmp_path / "scratch"
    program.write_text("not a program")
    program.chmod(0o755)
    scratch.touch()
    child = Child([str(program)], env={}, log=print, scratch=scratch)
    wait_until(lambda: not child.alive())
    assert "Exec format error" in child.ended
    assert not scratch.exists()


def test_any_output_is_relayed_line_by_line():
    lines = []
    Child(["printf", r"caf\351\0\nlast"], env=os.environ, log=lambda line: lines.append(line.text))
    wait_until(lambda: lines == ["caf\ufffd", "last"])


def test_a_failure_quotes_the_last_errors_and_not_the_chatter_after_them():
    errors = "".join(f"[ERROR] [17.5] [planner]: cause {n}\n" for n in range(5))
    chatter = "[INFO] [18.1] [planner]: no error here, cleaning up\n" * 5
    child = Child(["sh", "-c", 'printf "$0"; exit 3', errors + chatter], env={}, log=lambda _: None)
    wait_until(lambda: not child.alive())
    assert child.exit_reason == "exited with status 3: cause 2 | cause 3 | cause 4"


def test_a_lease_runs_out_on_the_clock_that_counts_a_suspend():
    # In this time namespace the machine has been suspended for a day.
    suspended = ["unshare", "--user", "--map-root-user", "--time", "--boottime", "86400"]
    if subprocess.run([*suspended, "true"]).returncode:
        pytest.skip("needs time namespaces")
    program = """
import os, time
from task_alloc.processes.child import Child
child = Child(["sleep", "600"], env=os.environ, log=print)
child.kill_at(time.clock_gettime(time.CLOCK_BOOTTIME) + 0.1)
while child.alive():
    time.sleep(0.02)
"""
    subprocess.run([*suspended, sys.executable, "-c", program], check=True, timeout=60)
