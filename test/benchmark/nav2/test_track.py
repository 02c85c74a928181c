import math

import pytest

from task_alloc.benchmark.nav2.geometry import Pose
from task_alloc.benchmark.nav2.track import Track

START = Pose(1.0, 2.0, math.pi / 2)


def heard(*corrections):
    """Each is a time, and how far east of the truth map->odom then puts the robot."""
    track = Track(START)
    for time, error in corrections:
        track.hear_correction(START._replace(x=START.x + error), time)
    return track


def test_the_truth_is_the_start_plus_the_odometry():
    track = Track(START)
    track.hear_odometry(Pose(3.0, 1.0, 0.5), 0)
    assert track.truth == pytest.approx((0.0, 5.0, math.pi / 2 + 0.5))


def test_a_wrong_heading_grows_into_an_error_while_no_correction_comes():
    track = Track(START)
    track.hear_correction(START._replace(yaw=0.0), 1)
    track.hear_odometry(Pose(2.0, 0.0, 0.0), 2)
    assert track.worst_error(0, 1) == 0
    assert track.worst_error(0, 2) == pytest.approx(math.hypot(2, 2))


def test_a_robot_that_was_never_localised_has_no_small_error():
    assert Track(START).worst_error(0, 9) == math.inf


@pytest.mark.parametrize(
    ("since", "until", "gap"), [(1, 5, (2, 4)), (1, 9, (5, 9)), (-3, 5, (-3, 1)), (6, 7, (6, 7))]
)
def test_silence_at_either_end_counts_as_a_gap(since, until, gap):
    assert heard((1, 0), (2, 0), (4, 0), (5, 0)).longest_gap(since, until) == gap


@pytest.mark.parametrize(
    ("errors", "localised_at"),
    [((0.1, 0.1, 0.1), 5), ((0.9, 0.4, 0.1), 6), ((0.1, 0.9, 0.1), 7), ((0.1, 0.1, 0.9), None)],
)
def test_it_is_localised_again_once_it_stays_near_the_truth(errors, localised_at):
    track = heard((0.1, 0), *zip((5, 6, 7), errors, strict=True))
    assert track.localised_at(0, 8, within=0.5) == localised_at


def test_the_last_correction_of_a_dead_localiser_is_no_recovery():
    track = heard((0.1, 0))
    track.hear_odometry(Pose(0.0, 0.0, 0.0), 7)
    assert track.localised_at(0, 8, within=0.5) is None
