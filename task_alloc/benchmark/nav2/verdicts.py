"""What the Nav2 suite records, and whether that meets each target."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from task_alloc.benchmark.live.experiments import Row
from task_alloc.benchmark.tables import judged
from task_alloc.protocol.timing import DEFAULT_LOST_AFTER

CHANGES, KILLS, CRASHES = 20, 10, 5
LOCALISED_WITHIN = 0.5  # metres
_LONGEST_GAP = 0.5
_WORST_ERROR = 0.3
_RECOVERY = DEFAULT_LOST_AFTER + 3
_SLOWDOWN = 0.05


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
    localised_after: float | None
    worst_error: float
    reached: bool
    resent: int


@dataclass(frozen=True, kw_only=True)
class Strikes:
    """Of the robot's ROS process, while the robot drives."""

    replaced: int
    goals: int
    reached: int
    longest_gap: float


def fleet_rows(
    calm: Drive, changing: Drive, upgrades: Sequence[Upgrade], kills: Sequence[Kill]
) -> list[Row]:
    rows = [
        *_change_rows(calm, changing),
        *map(_upgrade_row, upgrades),
        *_kill_rows(kills),
        _route_row(calm, changing),
    ]
    return [judged(*row) for row in rows]


def strike_row(strikes: Strikes) -> Row:
    return judged(
        f"{CRASHES} crashes and a hang of the robot's ROS process",
        "no goal aborted",
        f"{strikes.goals - strikes.reached} of {strikes.goals} goals failed; replaced "
        f"{strikes.replaced} times; map→odom missing for at most {strikes.longest_gap:.2f} s",
        strikes.reached == strikes.goals and strikes.replaced == CRASHES + 1,
    )


_Row = tuple[str, str, str, bool]


def _change_rows(calm: Drive, drive: Drive) -> list[_Row]:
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
            f"error never over {_WORST_ERROR} m",
            f"{drive.worst_error:.2f} m; {calm.worst_error:.2f} m undisturbed",
            drive.worst_error <= _WORST_ERROR,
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


def _kill_rows(kills: Sequence[Kill]) -> list[_Row]:
    event = f"the server is killed {len(kills)} times"
    times = [each.localised_after for each in kills if each.localised_after is not None]
    measured = f"{len(times)} localised"
    if times:
        worst = max(each.worst_error for each in kills)
        measured += f", median {median(times):.1f} s, at most {max(times):.1f} s and {worst:.2f} m"
    reached = sum(each.reached for each in kills)
    return [
        (
            event,
            f"localised to {LOCALISED_WITHIN} m within {_RECOVERY:g} s",
            measured,
            len(times) == len(kills) >= KILLS and max(times) <= _RECOVERY,
        ),
        (
            event,
            "it reaches its goal",
            f"{reached} reached, {sum(each.resent for each in kills)} sent again",
            reached == len(kills) >= KILLS,
        ),
    ]


def _route_row(calm: Drive, changing: Drive) -> _Row:
    slowdown = changing.lap_time / calm.lap_time - 1
    comparable = not (calm.failed_goals or changing.failed_goals)
    return (
        "the route, with those changes",
        f"within {_SLOWDOWN:.0%} of its time with none",
        f"{changing.lap_time:.1f} s a lap against {calm.lap_time:.1f} s: {slowdown:+.1%}",
        comparable and abs(slowdown) <= _SLOWDOWN,
    )
