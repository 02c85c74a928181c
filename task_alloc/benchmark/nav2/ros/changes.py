"""Drain the server and change the robot's capacity, while the robot drives."""

import time
from collections.abc import Iterator, Mapping
from itertools import cycle, islice
from typing import NamedTuple

from task_alloc.benchmark.live.experiments import Row
from task_alloc.benchmark.live.waiting import happens
from task_alloc.benchmark.nav2.ros.fleet import (
    CHANGE_WITHIN,
    GOAL_WITHIN,
    ROBOT,
    SERVER,
    Nav2Fleet,
    told,
)
from task_alloc.benchmark.nav2.route import LAP, short_goals
from task_alloc.benchmark.nav2.verdicts import CHANGES, Drive, Upgrade, change_rows
from task_alloc.model.amounts import SCALE
from task_alloc.model.system import CPU, System

_PAUSE = 0.5


class _Step(NamedTuple):
    launcher: str
    parameters: Mapping[str, object]
    place: tuple[str, str]  # that AMCL then gets


def measure(fleet: Nav2Fleet) -> list[Row]:
    """A first, short goal gives both timed drives the same start."""
    fleet.robot.drive(LAP[-1:])
    fleet.finish()
    calm, changing = told(_drive_calmly(fleet)), told(_drive_with_changes(fleet))
    return change_rows(calm, changing, [told(each) for each in _upgrade_in_mid_goal(fleet)])


def _drive_calmly(fleet: Nav2Fleet) -> Drive:
    began_at = time.monotonic()
    fleet.robot.drive(LAP)
    return _finished(fleet, began_at)


def _drive_with_changes(fleet: Nav2Fleet) -> Drive:
    """Drive whole laps until AMCL has been through all its changes, each with a goal under way."""
    robot, system = fleet.robot, fleet.system
    shipped = next(each.capacity[CPU] for each in system.processors if each.name == ROBOT) / SCALE
    roomier = shipped + _need(system, "amcl", "high") - _need(system, "amcl", "low")
    drain = _Step(SERVER, {"drain": True}, (ROBOT, "low"))
    resume = _Step(SERVER, {"drain": False}, (SERVER, "high"))
    grow = _Step(ROBOT, {"capacity.cpu": roomier}, (ROBOT, "high"))
    shrink = _Step(ROBOT, {"capacity.cpu": shipped}, (ROBOT, "low"))
    began_at, place = time.monotonic(), resume.place
    laps, reached, moves, switches = 1, 0, 0, 0
    robot.drive(LAP)
    steps = cycle((drain, resume, drain, grow, shrink, resume))
    for launcher, values, wanted in islice(steps, CHANGES):
        fleet.observer.spin_for(_PAUSE)
        fleet.launchers.set(launcher, values)
        deadline = time.monotonic() + CHANGE_WITHIN
        while fleet.place_of("amcl") != wanted and time.monotonic() < deadline:
            fleet.observer.spin()
            if not robot.driving:
                laps, reached = laps + 1, reached + robot.reached
                robot.drive(LAP)
        if fleet.place_of("amcl") == wanted != place:
            moves, switches = moves + (wanted[0] != place[0]), switches + (wanted[0] == place[0])
            place = wanted
    return _finished(fleet, began_at, laps, reached, moves, switches)


def _finished(
    fleet: Nav2Fleet,
    began_at: float,
    laps: int = 1,
    reached: int = 0,  # in earlier laps
    moves: int = 0,
    switches: int = 0,
) -> Drive:
    fleet.finish(len(LAP))
    track, ended_at = fleet.robot.track, fleet.robot.ended_at
    return Drive(
        lap_time=(ended_at - began_at) / laps,
        goals=laps * len(LAP),
        failed_goals=laps * len(LAP) - reached - fleet.robot.reached,
        longest_gap=track.longest_gap(began_at, ended_at),
        worst_error=track.worst_error(began_at, ended_at).metres,
        moves=moves,
        switches=switches,
    )


def _upgrade_in_mid_goal(fleet: Nav2Fleet) -> Iterator[Upgrade]:
    """A robot with the least of everything gains room for a controller, and then a server."""
    system, goals = fleet.system, short_goals()
    least = sum(min(each.needs[CPU] for each in task.variants) for task in system.tasks) / SCALE
    more = _need(system, "controller_server", "hz20") - _need(system, "controller_server", "hz10")
    fleet.launchers.set(SERVER, {"drain": True})
    fleet.launchers.set(ROBOT, {"capacity.cpu": least})
    fleet.settle(controller_server=(ROBOT, "hz10"), planner_server=(ROBOT, "map_only"))
    for task, variant, launcher, values in (
        ("controller_server", "hz20", ROBOT, {"capacity.cpu": least + more}),
        ("planner_server", "live", SERVER, {"drain": False}),
    ):
        fleet.get_under_way(next(goals))
        before = fleet.running(task)
        fleet.launchers.set(launcher, values)
        yield _watch_upgrade(fleet, task, before and before[1].run, variant)
        fleet.settle()


def _watch_upgrade(fleet: Nav2Fleet, task: str, run: str | None, variant: str) -> Upgrade:
    seen = set()

    def has_ended() -> bool:
        copy = fleet.running(task)
        seen.add(copy and copy[1].run)
        return not fleet.robot.driving

    def has_changed() -> bool:
        return fleet.place_of(task) in ((ROBOT, variant), (SERVER, variant))

    fleet.observer.wait_for(has_ended, "a goal's end", GOAL_WITHIN)
    follows = happens(fleet.observer, has_changed, CHANGE_WITHIN)
    return Upgrade(
        task=task,
        reached=bool(fleet.robot.reached),
        undisturbed=seen == {run},
        followed_after=time.monotonic() - fleet.robot.ended_at if follows else None,
    )


def _need(system: System, task: str, variant: str) -> float:
    return system.variant_of(f"{ROBOT}/{task}", variant).needs[CPU] / SCALE
