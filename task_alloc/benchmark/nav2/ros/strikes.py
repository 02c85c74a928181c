"""Crash and hang the ROS process of the robot's launcher, while the robot drives."""

import random
import signal
import time

from task_alloc.benchmark.live.experiments import Row
from task_alloc.benchmark.live.waiting import happens
from task_alloc.benchmark.nav2.ros.fleet import GOAL_WITHIN, ROBOT, Nav2Fleet
from task_alloc.benchmark.nav2.route import LAP
from task_alloc.benchmark.nav2.verdicts import CRASHES, Strikes, strike_row

_BETWEEN_STRIKES = (1.0, 4.0)


def measure(fleet: Nav2Fleet) -> list[Row]:
    """A hang costs the robot the tasks on its server."""
    observer, robot = fleet.observer, fleet.robot
    began_at, laps, reached, replaced = time.monotonic(), 1, 0, 0
    robot.drive(LAP)
    for signal_number in [signal.SIGKILL] * CRASHES + [signal.SIGSTOP]:
        observer.spin_for(random.uniform(*_BETWEEN_STRIKES))
        # In a lap's last goal, the robot could arrive before a strike has had its effect.
        if len(robot.outcomes) >= len(LAP) - 1:
            if not happens(observer, lambda: not robot.driving, GOAL_WITHIN):
                break
            laps, reached = laps + 1, reached + robot.reached
            robot.drive(LAP)
        if fleet.launchers.strike(ROBOT, signal_number) is None:
            break
        replaced += 1
    happens(observer, lambda: not robot.driving, len(LAP) * GOAL_WITHIN)
    strikes = Strikes(
        replaced=replaced,
        goals=laps * len(LAP),
        reached=reached + robot.reached,
        longest_gap=robot.track.longest_gap(began_at, time.monotonic()),
    )
    return [strike_row(strikes)]
