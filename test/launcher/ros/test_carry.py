"""A node's state survives moves, switches and crashes, and a warm handover keeps its order."""

import signal

import psutil

from support.localiser import MANAGED, Localiser

CARRY = "carry: [{from: pose, to: initial}]"


def start(amcl, *launchers):
    amcl.fleet.allocator()
    for name in launchers:
        amcl.fleet.launcher(name)
    place = ("server1", "far") if "server1" in launchers else ("robot1", "high")
    _, pid = amcl.wait_running(*place)
    amcl.localise("kitchen")
    return pid


def test_a_warm_move_configures_first_and_never_has_two_active_or_a_blank_one(fleet):
    amcl = Localiser(fleet, CARRY, "handover: warm", node=MANAGED)
    start(amcl, "server1", "robot1")
    heard = len(amcl.poses)
    for old, new, variant in [("server1", "robot1", "high"), ("robot1", "server1", "far")]:
        seen = len(amcl.events())
        fleet.set_parameter("/launcher_server1", "drain", old == "server1")
        assert amcl.wait_running(new, variant)[0] == "kitchen"
        assert [(host, event) for host, _, event in amcl.events()[seen:]] == [
            (new, "start"),
            (new, "configure"),
            (old, "deactivate"),
            (new, "activate:kitchen"),
        ]
    assert {state for state, _ in amcl.poses[heard:]} == {"kitchen"}


def test_the_owner_hands_the_state_on_when_the_host_has_died(fleet):
    amcl = Localiser(fleet, CARRY, node=f"{MANAGED}, parameters: {{deaf_until_active: true}}")
    start(amcl, "server1", "robot1")
    fleet.stop("server1", "allocator", using=signal.SIGKILL)
    assert amcl.wait_running("robot1", "high")[0] == "kitchen"


def test_the_allocator_keeps_a_fleet_wide_tasks_state(fleet):
    amcl = Localiser(fleet, CARRY, per="")
    start(amcl, "server1", "robot1")
    fleet.stop("server1", using=signal.SIGKILL)
    assert amcl.wait_running("robot1", "high")[0] == "kitchen"


def test_a_crash_and_a_switch_in_place_keep_the_state_from_before_them(fleet):
    amcl = Localiser(fleet, CARRY, node="reconfigure: true")
    psutil.Process(start(amcl, "robot1")).kill()
    fleet.wait_log("robot1", "restarting (high)")
    fleet.wait(lambda: len(amcl.events()) == 2)
    fleet.wait_log("robot1", "and no standby had been listening")
    state, pid = amcl.wait_running("robot1", "high")
    assert state == "kitchen"
    amcl.localise("hall")
    fleet.set_parameter("/launcher_robot1", "capacity.cpu", 30)
    assert amcl.wait_running("robot1", "low") == ("hall", pid)


def test_a_message_above_the_limit_is_not_carried_and_a_warning_says_so(fleet):
    Localiser(fleet, CARRY, node="parameters: {padding: 1000001}")
    fleet.launcher("robot1", lost_after=0.5)
    fleet.wait_log("robot1", "/robot1/pose is not carried: its message is above 1 MB")
    (warning,) = fleet.wait(lambda: (load := fleet.observer.loads.get("robot1")) and load.warnings)
    assert warning.task == "robot1/amcl"


def test_a_hot_standby_takes_over_with_the_state_and_with_what_was_set(fleet):
    node = f"{MANAGED}, parameters: {{gain: 1}}"
    amcl = Localiser(fleet, CARRY, "handover: hot", "carry_parameters: true", node=node)
    start(amcl, "server1", "robot1")

    def standbys():
        return [pid for host, pid, did in amcl.events() if (host, did) == ("robot1", "configure")]

    def wait_for_standby():
        fleet.wait(lambda: [(s.state, s.detail) for s in amcl.shown("robot1")] == ready)
        return standbys()[-1]

    ready = [("standby", "configured")]
    first = wait_for_standby()
    assert {fleet.parameter("/robot1/amcl", "particles") for _ in range(3)} == {3000}
    assert fleet.set_parameter("/robot1/amcl", "gain", 2).successful
    assert not fleet.set_parameter("/robot1/amcl", "gain", "fast").successful
    amcl.localise("hall")
    fleet.wait(lambda: standbys()[-1] != first)
    second = wait_for_standby()
    fleet.stop("server1", "allocator", using=signal.SIGKILL)
    assert amcl.wait_running("robot1", "low") == ("hall", second)
    assert fleet.parameter("/robot1/amcl", "gain") == 2
    fleet.wait(lambda: any("no copy worked for" in e.message for e in fleet.health.values()))
