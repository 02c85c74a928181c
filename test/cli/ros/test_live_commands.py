"""`task_alloc status` and `task_alloc profile`, and the measured QoS."""

import subprocess
import sys

import pytest

from support.live_fleet import ROBOTS
from task_alloc import load, solve
from task_alloc.files.packages import package_executable

MEASURED = """
processors: {robot1: {tags: [robot], capacity: {cpu: 100, memory: 1000}}}
tasks:
  tracker:
    per: robot
    node: {package: task_alloc, executable: demo_task, env: {TASK_ALLOC_DEMO_SCALE: "1"}}
    variants:
      # A comment that must survive.
      fast: {qos: 100, needs: 1, parameters: {rate: 10.0, cpu: 10, bandwidth: 20}}
      broken: {qos: 1, needs: 77, command: [no-such-program]}
  sink: {variants: {only: {qos: 1, needs: 1}}}
messages: [{from: tracker, to: sink, size: 999}]
"""


def command(*arguments):
    return [sys.executable, package_executable("task_alloc", "task_alloc"), *map(str, arguments)]


def run(*arguments):
    return subprocess.run(command(*arguments), capture_output=True, text=True, timeout=120)


def test_the_installed_command_can_run_a_benchmark_in_child_processes(tmp_path):
    (tmp_path / "one.yaml").write_text(ROBOTS.replace("RECORDED", "[x]").replace("OPTIONS", ""))
    done = run("benchmark", tmp_path, "--solver", "cp", "--time-limit", 60, "--output", tmp_path)
    assert "400 optimal" in done.stdout


def test_status_shows_who_runs_what(fleet):
    fleet.start_offloaded()
    fleet.start("watch", command("status", "--watch"))
    fleet.wait_log("watch", "runs everywhere")
    once = run("status")
    assert once.returncode == 0
    rows = [line.split() for line in once.stdout.splitlines()]
    assert ["robot1/amcl", "high", "server1", "running"] in rows
    assert any(row[:6] == ["server1", "server", "present", "cpu", "200", "90"] for row in rows)
    fleet.stop("allocator")
    fleet.wait_log("watch", "No allocator can be heard")
    fleet.stop("watch")
    assert fleet.processes["watch"].returncode == 0


def test_status_says_what_to_check_when_it_hears_nothing(fleet):
    nothing = run("status")
    assert nothing.returncode == 1
    assert "ROS_DOMAIN_ID" in nothing.stdout


def test_measured_qos_follows_the_observed_rate(fleet):
    fleet.describe("""
processors: {robot1: {capacity: 100}}
tasks:
  slow:
    node: {package: task_alloc, executable: demo_task, parameters: {rate: 5.0}}
    variants: {only: {qos: 100, needs: 1, output: {topic: slow/output, rate: 10}}}
  silent: {variants: {only: {qos: 1000, needs: 1, output: {topic: nothing, rate: 10}}}}
  unmeasured: {variants: {only: {qos: 7, needs: 1}}}
""")
    fleet.allocator()
    fleet.launcher("robot1")
    fleet.wait(lambda: fleet.observer.status and abs(fleet.observer.status.measured_qos - 57) < 3)
    assert fleet.observer.status.expected_qos == 1107


def test_profile_writes_measured_figures_to_a_new_file(fleet):
    fleet.describe(MEASURED)
    done = run("profile", fleet.system, "--duration", 2)
    assert done.returncode == 1  # one variant could not be measured
    assert "'no-such-program' is not on PATH" in done.stderr
    assert fleet.system.read_text() == MEASURED
    target = fleet.logs / "system.measured.yaml"
    assert "# A comment that must survive." in target.read_text()
    system = load(target)
    fast, broken = system.task_named["tracker"].variants
    assert fast.output.topic == "tracker/output"
    # Each cycle is a hundredth of a second's work and 2 kB, however busy this machine is.
    assert fast.needs["cpu"] / 1000 / fast.output.rate == pytest.approx(1, rel=0.5)
    assert system.messages[0].sizes[0] / 1000 / fast.output.rate == pytest.approx(2, rel=0.05)
    assert 10_000 < fast.needs["memory"] < 500_000
    assert broken.needs == {"cpu": 77_000}
    assert solve(system).found


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["--output", "SAME"], "never overwritten"), (["--task", "amlc"], "did you mean 'amcl'")],
)
def test_profile_refuses_before_it_measures(fleet, arguments, cause):
    fleet.describe(ROBOTS)
    done = run("profile", fleet.system, *(fleet.system if a == "SAME" else a for a in arguments))
    assert done.returncode == 2
    assert cause in done.stderr
    assert fleet.journal.starts() == []
