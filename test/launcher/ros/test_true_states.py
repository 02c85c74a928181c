"""`running` means that the task works."""

import subprocess

from diagnostic_msgs.msg import DiagnosticStatus
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState

from support.localiser import MANAGED, Localiser
from task_alloc.clients.sandbox import node_command

TASK = "robot1/amcl"


def start(amcl):
    amcl.fleet.allocator()
    amcl.fleet.launcher("robot1")
    return amcl.wait_running("robot1", "high")[1]


def change_state(fleet, transition):
    request = ChangeState.Request(transition=Transition(id=transition))
    return fleet.observer.call(ChangeState, "/robot1/amcl/change_state", request, retry_after=20)


def state_label(fleet):
    return fleet.observer.call(
        GetState, "/robot1/amcl/get_state", GetState.Request()
    ).current_state.label


def test_a_paused_node_is_inactive_earns_nothing_and_is_left_alone(fleet):
    amcl = Localiser(fleet, node=MANAGED)
    pid = start(amcl)
    fleet.wait(lambda: fleet.observer.runs_everywhere() and fleet.observer.status.measured_qos)
    assert state_label(fleet) == "active"
    assert change_state(fleet, Transition.TRANSITION_DEACTIVATE).success
    fleet.wait_state("robot1", TASK, "inactive")
    fleet.wait(lambda: not (fleet.observer.status.running or fleet.observer.status.measured_qos))
    fleet.wait(lambda: fleet.health[f"launcher_robot1: {TASK}"].level == DiagnosticStatus.WARN)
    assert state_label(fleet) == "inactive"
    assert change_state(fleet, Transition.TRANSITION_ACTIVATE).success
    assert amcl.wait_running("robot1", "high")[1] == pid
    amcl.command("pause", pid, until=lambda: amcl.shown("robot1")[0].state == "inactive")
    assert [event for _, _, event in amcl.events()].count("activate:blank") == 2


def test_a_node_that_fails_out_of_active_is_restarted_and_its_error_quoted(fleet):
    amcl = Localiser(fleet, node=MANAGED)
    pid = start(amcl)
    amcl.command("fail", pid, until=lambda: "restarting (high)" in fleet.log("robot1"))
    (line,) = (each for each in fleet.log("robot1").splitlines() if "restarting (high)" in each)
    assert "the lidar is gone" in line
    assert amcl.wait_running("robot1", "high")[1] != pid


def test_stopping_one_of_two_copies_with_one_name_leaves_the_other_active(fleet):
    amcl = Localiser(fleet, node=MANAGED)
    alone = {"system": fleet.system, "processor": "robot1", "lost_after": 0.5}
    for count, name in enumerate(("first", "second"), 1):
        fleet.start(name, [*node_command("launcher", alone), "-r", f"__ns:=/{name}"])
        fleet.wait_log(name, "running (high)")
        assert [event for _, _, event in amcl.events()].count("activate:blank") == count
    first, second = (pid for _, pid, event in amcl.events() if event == "start")
    fleet.stop("second")
    assert [pid for _, pid, event in amcl.events() if event == "deactivate"] == [second]
    heard = len(amcl.poses)
    fleet.wait(lambda: ("blank", first) in amcl.poses[heard:])


def test_silence_on_the_output_counts_as_a_crash(fleet):
    amcl = Localiser(fleet, "output: {topic: pose, timeout: 2}")
    pid = start(amcl)
    amcl.command("mute", pid, until=lambda: "restarting (high)" in fleet.log("robot1"))
    assert "no message on /robot1/pose for 2 s" in fleet.log("robot1")
    assert amcl.wait_running("robot1", "high")[1] != pid


def test_an_output_that_is_slow_or_cannot_be_measured_is_a_warning_and_earns_less(fleet):
    fleet.describe("""
processors: {robot1: {capacity: 100}}
tasks:
  slow:
    node: {package: task_alloc, executable: demo_task, parameters: {rate: 5.0}}
    variants: {only: {qos: 100, output: {topic: ~/output, rate: 50}}}
  odd:
    command: RECORDED
    variants: {only: {qos: 1000, output: {topic: no such topic, rate: 1}}}
""")
    fleet.allocator()
    fleet.launcher("robot1")
    load = fleet.wait(lambda: (it := fleet.observer.loads.get("robot1")) and it.warnings[1:] and it)
    assert load.measured_qos < 100
    health = fleet.health
    fleet.wait(lambda: "far below" in health["launcher_robot1: slow"].message)
    assert health["launcher_robot1: odd"].level == DiagnosticStatus.WARN
    status = subprocess.run(["task_alloc", "status"], capture_output=True, text=True).stdout
    assert "slow on robot1: /slow/output is far below its stated 50 Hz" in status
    assert "odd on robot1: cannot measure /no such topic" in status
