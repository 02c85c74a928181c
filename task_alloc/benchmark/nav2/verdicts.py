"""What the Nav2 suite records, and whether that meets each target."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from task_alloc.benchmark.live.experiments import Row
from task_alloc.benchmark.nav2.track import Error
from task_alloc.benchmark.tables import judged
from task_alloc.protocol.timing import DEFAULT_LOST_AFTER

CHANGES, KILLS, CRASHES, EDITS = 20, 20, 5, 10
_NEAR = 0.5  # metres
_LONGEST_GAP = 0.5
_WORST_ERROR = Error(metres=0.3, radians=0.3)
_BACK_WITHIN = DEFAULT_LOST_AFTER + 1.5
_DRIVES_WITHIN = 10.0
_SLOWDOWN = 0.05


class Outcome(NamedTuple):
    """Of a goal."""

    succeeded: bool
    distance: float  # of the robot from its target, in truth

    @property
    def reached(self) -> bool:
        return self.succeeded and self.distance <= _NEAR


@dataclass(frozen=True, kw_only=True)
class Drive:
    lap_time: float  # the mean
    goals: int
    failed_goals: int
    longest_gap: float
    worst_error: float
    moves: int = 0  # of AMCL, to another machine
    switches: int = 0  # of its variant, on one machine


@dataclass(frozen=True, kw_only=True)
class Upgrade:
    task: str
    reached: bool
    undisturbed: bool  # the old copy ran until the goal had ended
    followed_after: float | None  # from the goal's end until the better variant ran


@dataclass(frozen=True, kw_only=True)
class Kill:
    motion: str
    back_after: float  # from the kill to the next map->odom
    error: Error  # a second after that
    worst_error: float  # from its return until the goal had ended
    goal: Outcome


@dataclass(frozen=True, kw_only=True)
class Edit:
    task: str
    exit_status: int
    quotes_the_node: bool
    drove_after: float  # from the launchers' reload


@dataclass(frozen=True, kw_only=True)
class Strikes:
    """Of the robot's ROS process, while the robot drives."""

    replaced: int
    goals: int
    reached: int
    longest_gap: float


def change_rows(calm: Drive, changing: Drive, upgrades: Sequence[Upgrade]) -> list[Row]:
    rows = [*_amcl_rows(calm, changing), _route_row(calm, changing), *map(_upgrade_row, upgrades)]
    return [judged(*row) for row in rows]


def kill_rows(kills: Sequence[Kill]) -> list[Row]:
    event, are_enough = f"the server is killed {len(kills)} times", len(kills) >= KILLS
    motions = dict.fromkeys(each.motion for each in kills)
    worst = max(each.worst_error for each in kills)
    distances = [each.goal.distance for each in kills if each.goal.succeeded]
    return [
        *(_motion_row([each for each in kills if each.motion == motion]) for motion in motions),
        judged(
            event,
            f"error within {_NEAR} m from the transform's return to the goal's end",
            f"at most {worst:.2f} m",
            are_enough and worst <= _NEAR,
        ),
        judged(
            event,
            f"no goal aborted, and none succeeds over {_NEAR} m from its target",
            f"{len(kills) - len(distances)} aborted; at most {max(distances, default=0):.2f} m",
            are_enough and all(each.goal.reached for each in kills),
        ),
    ]


def edit_rows(edits: Sequence[Edit]) -> list[Row]:
    event = f"{len(edits)} bad edits of the parameter file, each reloaded"
    told = sum(each.exit_status == 1 and each.quotes_the_node for each in edits)
    times = [each.drove_after for each in edits]
    return [
        judged(
            event,
            "`reload` exits with 1 and the node's own words",
            f"{told} of {len(edits)}",
            told == len(edits) >= EDITS,
        ),
        judged(
            event,
            f"the robot drives again within {_DRIVES_WITHIN:g} s",
            f"median {median(times):.1f} s, at most {max(times):.1f} s",
            len(edits) >= EDITS and max(times) <= _DRIVES_WITHIN,
        ),
    ]


def strike_row(strikes: Strikes) -> Row:
    return judged(
        f"{CRASHES} crashes and a hang of the robot's ROS process",
        "no goal aborted",
        f"{strikes.goals - strikes.reached} of {strikes.goals} goals failed; replaced "
        f"{strikes.replaced} times; map→odom missing for at most {strikes.longest_gap:.2f} s",
        strikes.reached == strikes.goals and strikes.replaced == CRASHES + 1,
    )


_Row = tuple[str, str, str, bool]


def _amcl_rows(calm: Drive, drive: Drive) -> list[_Row]:
    event = f"{drive.moves} moves and {drive.switches} switches of AMCL"
    return [
        (
            event,
            f"{CHANGES} changes, and no goal aborted",
            f"{drive.failed_goals} of {drive.goals} goals failed",
            drive.moves + drive.switches >= CHANGES and not drive.failed_goals,
        ),
        (
            event,
            f"map→odom never missing for over {_LONGEST_GAP} s",
            f"{drive.longest_gap:.2f} s; {calm.longest_gap:.2f} s undisturbed",
            drive.longest_gap <= _LONGEST_GAP,
        ),
        (
            event,
            f"error never over {_WORST_ERROR.metres} m",
            f"{drive.worst_error:.2f} m; {calm.worst_error:.2f} m undisturbed",
            drive.worst_error <= _WORST_ERROR.metres,
        ),
    ]


def _upgrade_row(upgrade: Upgrade) -> _Row:
    after = upgrade.followed_after
    if not upgrade.undisturbed:
        change = "changed in mid-goal"
    else:
        change = "never changed" if after is None else f"running {after:.1f} s later"
    return (
        f"a better {upgrade.task} fits in mid-goal",
        "the goal finishes; the change follows",
        f"goal {'reached' if upgrade.reached else 'failed'}; {change}",
        upgrade.reached and upgrade.undisturbed and after is not None,
    )


def _motion_row(kills: Sequence[Kill]) -> Row:
    times = [each.back_after for each in kills]
    metres, radians = map(max, zip(*(each.error for each in kills), strict=True))
    return judged(
        f"the server is killed {len(kills)} times, with the robot {kills[0].motion}",
        f"map→odom back within {_BACK_WITHIN:g} s; a second later within "
        f"{_WORST_ERROR.metres} m and {_WORST_ERROR.radians} rad",
        f"median {median(times):.2f} s, at most {max(times):.2f} s; "
        f"{metres:.2f} m and {radians:.2f} rad",
        max(times) <= _BACK_WITHIN
        and metres <= _WORST_ERROR.metres
        and radians <= _WORST_ERROR.radians,
    )


def _route_row(calm: Drive, changing: Drive) -> _Row:
    slowdown = changing.lap_time / calm.lap_time - 1
    comparable = not (calm.failed_goals or changing.failed_goals)
    return (
        "the route, with those changes",
        f"within {_SLOWDOWN:.0%} of its time with none",
        f"{changing.lap_time:.1f} s a lap against {calm.lap_time:.1f} s: {slowdown:+.1%}",
        comparable and abs(slowdown) <= _SLOWDOWN,
    )
