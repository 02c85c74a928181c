"""`reload`, `learnt` and what `status` says of them, on real nodes."""

import subprocess

from std_srvs.srv import Trigger

from support.live_fleet import OFFLOADED, ROBOTS, capacity
from support.localiser import MANAGED, Localiser
from task_alloc import load
from task_alloc.files.version import version

PROBE = """
  probe:
    per: robot
    runs_on: self
    node: {executable: PROBE, params_files: gains.yaml}
    variants: {only: {qos: 1}}
"""


def command(*arguments):
    done = subprocess.run(["task_alloc", *map(str, arguments)], capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_a_reload_restarts_only_what_has_changed_and_refuses_a_bad_file(fleet):
    gains = fleet.logs / "gains.yaml"
    gains.write_text("gain: 1")
    fleet.describe(ROBOTS + PROBE)
    fleet.allocator()
    fleet.launcher("server1")
    fleet.launcher("robot1")
    fleet.wait(lambda: fleet.observer.runs_everywhere() and fleet.journal.running() == OFFLOADED)
    before = fleet.journal.starts()
    assert fleet.parameter("/robot1/probe", "gain") == 1

    gains.write_text("gain: [")
    status, text = command("reload")
    assert status == 1
    assert "launcher robot1: refused, so the old system stays: robot1/probe" in text
    gains.write_text("gain: 2")
    fleet.describe(ROBOTS.replace("capacity: 200", "capacity: 210") + PROBE)
    status, text = command("reload", "--dry-run")
    assert status == 0, text
    assert "launcher robot1: robot1/probe (only) restarts" in text
    assert "launcher server1: capacity.cpu becomes 210" in text
    assert fleet.parameter("/robot1/probe", "gain") == 1
    assert command("reload")[0] == 0
    fleet.wait(lambda: fleet.parameter("/robot1/probe", "gain") == 2)
    fleet.wait(lambda: fleet.observer.announcements["server1"].capacity == (("cpu", 210),))

    fleet.describe(ROBOTS.replace("qos: 50, needs: 40", "qos: 500, needs: 40") + PROBE)
    assert "allocator: robot1/planner goes to robot1 as low" in command("reload", "--dry-run")[1]
    for node in ("/allocator", "/launcher_robot1"):
        assert fleet.observer.call(Trigger, f"{node}/reload", Trigger.Request()).success
    fleet.wait(lambda: fleet.observer.details.behind == ("server1",))
    text = command("status")[1]
    assert "Behind, with another system file than the allocator's: server1" in text
    assert f"The allocator runs task_alloc {version()}" in text
    fleet.system.write_text("tasks: {a: {variants: {}}}")
    reply = fleet.observer.call(Trigger, "/launcher_server1/reload", Trigger.Request())
    assert not reply.success
    assert "system.yaml:1" in reply.message
    assert fleet.journal.starts() == before


def test_a_bad_edit_of_a_parameter_file_fails_the_reload_and_the_task_goes_back(fleet):
    params = fleet.logs / "params.yaml"
    params.write_text("gain: 1")
    amcl = Localiser(fleet, node=f"{MANAGED}, params_files: params.yaml")
    fleet.allocator()
    fleet.launcher("robot1")
    _, before = amcl.wait_running("robot1", "high")
    params.write_text("gain: 2\nunconfigurable: true")
    status, text = command("reload")
    assert status == 1
    assert "robot1/amcl has failed on robot1: it refuses to configure" in text
    assert "its speed must be a double" in text
    assert amcl.wait_running("robot1", "high")[1] != before
    assert fleet.parameter("/robot1/amcl", "gain") == 1
    fleet.wait_log("robot1", "it is back at its last good start")


def test_speed_scales_the_capacity_and_a_weight_set_live_moves_the_servers_room(fleet):
    fleet.describe(ROBOTS.replace("[self, server]", "[server]").replace("200}", "50, speed: 2}"))
    fleet.allocator()
    fleet.launcher("server1")
    fleet.launcher("robot1", speed="auto")
    fleet.wait(lambda: ("robot1/amcl", "high", "server1") in fleet.journal.running())
    announced = fleet.wait(lambda: fleet.observer.announcements.get("server1"))
    assert announced.capacity == (("cpu", 100),)
    assert not fleet.set_parameter("/launcher_robot1", "weight", -1.0).successful
    assert not fleet.set_parameter("/launcher_robot1", "speed", "fast").successful
    assert fleet.set_parameter("/launcher_robot1", "speed", 1).successful
    assert fleet.set_parameter("/launcher_robot1", "weight", 2.5).successful
    fleet.wait(lambda: fleet.allocation.qos == fleet.observer.status.measured_qos == 500)


def test_what_a_fleet_has_learnt_is_shown_and_written_to_a_new_file(fleet):
    fleet.describe("""
processors: {robot1: {capacity: 1000}}
tasks:
  hungry:
    command: [PYTHON, -c, "import time\\nwhile True: sum(range(10**5)); time.sleep(0.02)"]
    variants: {only: {qos: 1, needs: 0.1}}  # a guess
""")
    fleet.allocator()
    fleet.launcher("robot1", adapt=True, speed=10)
    (learnt,) = fleet.wait(lambda: fleet.observer.details.learnt)
    assert learnt.cpu > 3
    rows = [line.split()[:3] for line in command("status")[1].splitlines()]
    assert any(row[:2] == ["hungry", "0.1"] and float(row[2]) > 3 for row in rows)
    fleet.stop("robot1")
    (learnt,) = fleet.wait(
        lambda: not fleet.observer.status.present and fleet.observer.details.learnt
    )
    assert command("learnt", fleet.system)[0] == 0
    written = fleet.system.with_suffix(".learnt.yaml")
    assert load(written).tasks[0].variants[0].needs == {"cpu": round(learnt.cpu * 1000)}
    assert "# a guess" in written.read_text()


def test_status_says_when_it_has_not_heard_a_machine_and_does_not_call_it_static(fleet):
    fleet.describe(ROBOTS.replace("processors:", "processors:\n  camera1: {static: true}"))
    fleet.allocator(lost_after=600)
    fleet.announce(capacity("robot7", "robot", cpu=100))
    fleet.wait_present("camera1", "robot7")
    fleet.announced.clear()
    text = command("status")[1]
    assert "This view is incomplete: not all is heard from robot7." in text
    rows = [line.split() for line in text.splitlines()]
    assert ["camera1", "static"] in rows
    assert ["robot7", "not", "heard"] in rows


def test_version():
    assert command("--version") == (0, f"task_alloc {version()}\n")
