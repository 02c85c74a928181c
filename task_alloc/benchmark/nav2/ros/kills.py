"""Kill the server, with the allocator and whatever it has been given, while the robot moves."""

import random
import time
from collections.abc import Callable
from itertools import cycle, islice
from math import inf

from task_alloc.benchmark.live.experiments import Row
from task_alloc.benchmark.live.waiting import happens
from task_alloc.benchmark.nav2.ros.fleet import CHANGE_WITHIN, GOAL_WITHIN, SERVER, Nav2Fleet, told
from task_alloc.benchmark.nav2.ros.robot import BY_HAND, JOYSTICK
from task_alloc.benchmark.nav2.route import short_goals
from task_alloc.benchmark.nav2.verdicts import KILLS, Kill, Outcome, kill_rows
from task_alloc.nav2_example.geometry import Pose

_LEAD_IN = (0.5, 2.5)  # seconds of motion before the kill
_JOYSTICK_RATE, _HAND_RATE, _HAND_TURNS_FOR = 0.5, -1.0, 2.5
_IN_FLIGHT = 1.0  # a transform that arrives this soon after the kill is the dead copy's
_JUDGED_FROM, _JUDGED_UNTIL = 1.0, 1.3  # seconds after its return


def measure(fleet: Nav2Fleet) -> list[Row]:
    motions = {
        "driving": _driving,
        f"turning at {_JOYSTICK_RATE} rad/s": _turning,
        "turned by hand": _by_hand,
    }
    trials = islice(zip(cycle(motions.items()), short_goals()), KILLS)
    return kill_rows([told(_kill(fleet, *motion, goal)) for motion, goal in trials])


def _kill(
    fleet: Nav2Fleet, motion: str, disturb: Callable[[Nav2Fleet, Pose], float], goal: Pose
) -> Kill:
    """No goal is sent twice. The server returns once the robot is under way without it."""
    robot, track = fleet.robot, fleet.robot.track
    killed_at = disturb(fleet, goal)
    back_at = track.first_arrival(killed_at + _IN_FLIGHT) or inf
    fleet.moves(GOAL_WITHIN)
    fleet.start_server()
    happens(fleet.observer, lambda: not robot.driving, GOAL_WITHIN)
    kill = Kill(
        motion=motion,
        back_after=back_at - killed_at,
        error=track.worst_error(back_at + _JUDGED_FROM, back_at + _JUDGED_UNTIL),
        worst_error=track.worst_error(back_at, time.monotonic()).metres,
        goal=robot.outcomes[0] if robot.outcomes else Outcome(False, inf),
    )
    fleet.settle(**fleet.best_places)
    return kill


def _driving(fleet: Nav2Fleet, goal: Pose) -> float:
    fleet.robot.drive([goal])
    fleet.moves(GOAL_WITHIN)
    killed_at = _kill_soon(fleet)
    _await_recovery(fleet, killed_at)
    return killed_at


def _turning(fleet: Nav2Fleet, goal: Pose) -> float:
    """A joystick is held throughout."""
    with fleet.robot.turning(JOYSTICK, _JOYSTICK_RATE):
        killed_at = _kill_soon(fleet)
        _await_recovery(fleet, killed_at)
    fleet.observer.spin_for(0.3)  # for it to come to rest
    fleet.robot.drive([goal])
    return killed_at


def _by_hand(fleet: Nav2Fleet, goal: Pose) -> float:
    """It stands again before the next AMCL starts, which then has no motion to learn from."""
    killed_at = _kill_soon(fleet)
    with fleet.robot.turning(BY_HAND, _HAND_RATE):
        fleet.observer.spin_for(_HAND_TURNS_FOR)
    _await_recovery(fleet, killed_at)
    fleet.robot.drive([goal])
    return killed_at


def _kill_soon(fleet: Nav2Fleet) -> float:
    fleet.observer.spin_for(random.uniform(*_LEAD_IN))
    hosted = fleet.observer.reports[SERVER].tasks
    told(f"killing the server with {', '.join(each.task for each in hosted if each.works)}")
    killed_at = time.monotonic()
    fleet.kill_server()
    return killed_at


def _await_recovery(fleet: Nav2Fleet, killed_at: float) -> None:
    arrivals = fleet.robot.track.arrivals
    happens(fleet.observer, lambda: arrivals[-1] > killed_at + _IN_FLIGHT, CHANGE_WITHIN)
    fleet.observer.spin_for(_JUDGED_UNTIL)
