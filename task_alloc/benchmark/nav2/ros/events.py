"""Put a driving robot through moves, upgrades, its server's death and its launcher's faults."""

import random
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import cycle, islice, pairwise
from pathlib import Path
from typing import TypeVar

from task_alloc.benchmark.live.experiments import Row, rows_of
from task_alloc.benchmark.live.waiting import happens
from task_alloc.benchmark.nav2.geometry import CORNERS, Pose
from task_alloc.benchmark.nav2.ros.fleet import ROBOT, SERVER, Nav2Fleet
from task_alloc.benchmark.nav2.verdicts import (
    CHANGES,
    CRASHES,
    KILLS,
    LOCALISED_WITHIN,
    Drive,
    Kill,
    Strikes,
    Upgrade,
    fleet_rows,
    strike_row,
)
from task_alloc.benchmark.tables import Table
from task_alloc.clients.sandbox import Sandbox
from task_alloc.model.errors import TaskAllocError

Record = TypeVar("Record")

_LAP = (*CORNERS[1:], CORNERS[0])
# Where AMCL goes in turn, from the last of these.
_AMCL_PLACES = (
    (SERVER, "high"),
    (SERVER, "low"),
    (ROBOT, "high"),
    (ROBOT, "low"),
    (SERVER, "high"),
    (ROBOT, "low"),
)
_PAUSE = 0.5
_GOAL_WITHIN = 60.0
_CHANGE_WITHIN = 20.0
_RESENDS, _RESEND_AFTER = 5, 2.0
_SERVER_CPU = 400.0
_BETWEEN_STRIKES = (1.0, 4.0)


def measure(logs: Path, only: Sequence[str]) -> Table:
    experiments = {
        "changes": lambda: _change_the_fleet(logs),
        "strikes": lambda: [strike_row(drive_through_strikes(logs / "strikes"))],
    }
    header = ("event", "target", "measured", "verdict")
    return Table("Nav2 targets", header, rows_of(experiments, only))


def _change_the_fleet(logs: Path) -> list[Row]:
    with Sandbox(logs) as box:
        fleet = Nav2Fleet(box)
        start(fleet)
        changing = _told(drive_with_changes(fleet))
        calm = _told(drive_calmly(fleet))
        goals = short_goals()
        upgrades = [_told(each) for each in upgrade_in_mid_goal(fleet, goals)]
        kills = [_told(each) for each in kill_server(fleet, goals)]
    return fleet_rows(calm, changing, upgrades, kills)


def start(fleet: Nav2Fleet) -> None:
    fleet.start_server(0)
    fleet.start_robot(fleet.most_need(amcl="low"))
    fleet.settle(amcl=(ROBOT, "low"))


def drive_with_changes(fleet: Nav2Fleet) -> Drive:
    """Drive whole laps until AMCL has been through all its changes, each with a goal under way."""
    began_at, place = time.monotonic(), _AMCL_PLACES[-1]
    reached: list[bool] = []
    moves = switches = 0
    fleet.robot.drive(_LAP)
    for wanted in islice(cycle(_AMCL_PLACES), CHANGES):
        fleet.observer.spin_for(_PAUSE)
        _make_room_for_amcl(fleet, *wanted)
        deadline = time.monotonic() + _CHANGE_WITHIN
        while fleet.place_of("amcl") != wanted and time.monotonic() < deadline:
            fleet.observer.spin()
            if not fleet.robot.driving:
                reached += fleet.robot.reached
                fleet.robot.drive(_LAP)
        if fleet.place_of("amcl") == wanted != place:
            moves, switches = moves + (wanted[0] != place[0]), switches + (wanted[0] == place[0])
            place = wanted
    return _drive(fleet, began_at, reached + _finish(fleet, len(_LAP)), moves, switches)


def drive_calmly(fleet: Nav2Fleet) -> Drive:
    began_at = time.monotonic()
    fleet.robot.drive(_LAP)
    return _drive(fleet, began_at, _finish(fleet, len(_LAP)))


def short_goals() -> Iterator[Pose]:
    """Laps again, with a stop in the middle of each side."""
    for last, corner in cycle(pairwise((CORNERS[0], *_LAP))):
        yield Pose((last.x + corner.x) / 2, (last.y + corner.y) / 2, corner.yaw)
        yield corner


def upgrade_in_mid_goal(fleet: Nav2Fleet, goals: Iterator[Pose]) -> Iterator[Upgrade]:
    """The robot gains room for a better controller, and then the server for a better planner."""
    fleet.offer(robot=fleet.least_need(), server=0)
    fleet.settle(controller_server=(ROBOT, "hz10"), planner_server=(ROBOT, "map_only"))
    robot = fleet.least_need(controller_server="hz20")
    for task, variant, server in (
        ("controller_server", "hz20", 0),
        ("planner_server", "live", _SERVER_CPU),
    ):
        before = fleet.place_of(task)
        _get_under_way(fleet, next(goals))
        fleet.offer(robot=robot, server=server)
        yield _watch_upgrade(fleet, task, before, variant)
        fleet.settle()


def kill_server(fleet: Nav2Fleet, goals: Iterator[Pose]) -> Iterator[Kill]:
    """The server has AMCL, the planner and the allocator. Each kill comes later in its goal."""
    robot, track = fleet.robot, fleet.robot.track
    for number, goal in enumerate(islice(goals, KILLS)):
        if number:
            fleet.start_server(_SERVER_CPU)
            fleet.observer.wait_for(lambda: fleet.observer.reports.get(SERVER), "the server")
            fleet.observer.wait_for(lambda: fleet.observer.reports[SERVER].tasks, "its first task")
        # Once AMCL has left, the planner would fit on the robot.
        fleet.offer(robot=fleet.most_need(amcl=None, planner_server=None), server=_SERVER_CPU)
        fleet.settle(amcl=(SERVER, "high"), planner_server=(SERVER, "live"))
        room = fleet.most_need(amcl="low", planner_server="map_only")
        fleet.offer(robot=room, server=_SERVER_CPU)
        fleet.observer.spin_for(_PAUSE)
        fleet.settle()
        _get_under_way(fleet, goal)
        fleet.observer.spin_for(0.3 * number)
        killed_at, resent = time.monotonic(), 0
        fleet.kill_server()
        while not _finish(fleet, 1)[0] and resent < _RESENDS:
            resent += 1
            fleet.observer.spin_for(_RESEND_AFTER)
            robot.drive([goal])
        now = time.monotonic()
        localised_at = track.localised_at(killed_at, now, LOCALISED_WITHIN)
        yield Kill(
            localised_after=None if localised_at is None else localised_at - killed_at,
            worst_error=track.worst_error(killed_at, now),
            reached=robot.reached[0],
            resent=resent,
        )


def drive_through_strikes(logs: Path) -> Strikes:
    """A new fleet, with the example's capacities: a hang costs it the tasks on its server."""
    logs.mkdir()
    with Sandbox(logs) as box:
        fleet = Nav2Fleet(box)
        observer, robot = fleet.observer, fleet.robot
        fleet.start_server(fleet.shipped_cpu(SERVER))
        fleet.start_robot(fleet.shipped_cpu(ROBOT))
        fleet.settle(amcl=(SERVER, "high"))
        _get_under_way(fleet, next(short_goals()))
        _finish(fleet, 1)
        began_at, laps, reached, replaced = time.monotonic(), 1, 0, 0
        robot.drive(_LAP)
        for signal_number in [signal.SIGKILL] * CRASHES + [signal.SIGSTOP]:
            observer.spin_for(random.uniform(*_BETWEEN_STRIKES))
            # In a lap's last goal, the robot could arrive before a strike has had its effect.
            if len(robot.reached) >= len(_LAP) - 1:
                if not happens(observer, lambda: not robot.driving, _GOAL_WITHIN):
                    break
                laps, reached = laps + 1, reached + sum(robot.reached)
                robot.drive(_LAP)
            if fleet.launchers.strike(ROBOT, signal_number) is None:
                break
            replaced += 1
        happens(observer, lambda: not robot.driving, len(_LAP) * _GOAL_WITHIN)
        gap = robot.track.longest_gap(began_at, time.monotonic())
        return Strikes(
            replaced=replaced,
            goals=laps * len(_LAP),
            reached=reached + sum(robot.reached),
            longest_gap=gap[1] - gap[0],
        )


def _get_under_way(fleet: Nav2Fleet, goal: Pose) -> None:
    """A navigator that has just started aborts goals until it has heard the transforms."""

    def keeps_the_goal() -> bool:
        fleet.robot.drive([goal])
        fleet.observer.spin_for(1.0)
        return fleet.robot.driving

    fleet.observer.wait_for(keeps_the_goal, "the navigator to take a goal", _CHANGE_WITHIN)


def _make_room_for_amcl(fleet: Nav2Fleet, host: str, variant: str) -> None:
    if host == ROBOT:
        fleet.offer(robot=fleet.most_need(amcl=variant), server=0)
    else:
        fleet.offer(robot=fleet.most_need(amcl=None), server=fleet.need("amcl", variant))


def _watch_upgrade(
    fleet: Nav2Fleet, task: str, before: tuple[str, str] | None, variant: str
) -> Upgrade:
    seen = set()

    def has_ended() -> bool:
        seen.add(fleet.place_of(task))
        return not fleet.robot.driving

    def has_changed() -> bool:
        return fleet.place_of(task) in ((ROBOT, variant), (SERVER, variant))

    fleet.observer.wait_for(has_ended, "a goal to end", _GOAL_WITHIN)
    followed_after = None
    with suppress(TaskAllocError):
        fleet.observer.wait_for(has_changed, "the change", _CHANGE_WITHIN)
        followed_after = time.monotonic() - fleet.robot.ended_at
    return Upgrade(
        task=task,
        reached=fleet.robot.reached[0],
        undisturbed=seen == {before},
        followed_after=followed_after,
    )


def _finish(fleet: Nav2Fleet, goals: int) -> list[bool]:
    fleet.observer.wait_for(lambda: not fleet.robot.driving, "a goal to end", goals * _GOAL_WITHIN)
    return fleet.robot.reached


def _drive(
    fleet: Nav2Fleet, began_at: float, reached: Sequence[bool], moves: int = 0, switches: int = 0
) -> Drive:
    track, ended_at = fleet.robot.track, fleet.robot.ended_at
    gap = track.longest_gap(began_at, ended_at)
    return Drive(
        lap_time=(ended_at - began_at) * len(_LAP) / len(reached),
        goals=len(reached),
        failed_goals=reached.count(False),
        longest_gap=gap[1] - gap[0],
        worst_error=track.worst_error(began_at, ended_at),
        moves=moves,
        switches=switches,
    )


def _told(record: Record) -> Record:
    print(record, file=sys.stderr)
    return record
