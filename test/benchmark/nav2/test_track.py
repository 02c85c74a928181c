import math

import pytest

from task_alloc.benchmark.nav2.track import Track
from task_alloc.nav2_example.geometry import ORIGIN, Pose

START = Pose(1.0, 2.0, math.pi / 2)


def heard(*times):
    track = Track(START)
    for time in times:
        track.hear_correction(START, time)
    return track


def test_the_drift_of_odometry_is_error_until_it_is_corrected():
    track, truth, odometry = heard(0), Pose(1.0, 5.0, math.pi / 2), Pose(3.2, 0.0, 0.1)
    track.hear_truth(truth, odometry, 1)
    track.hear_correction(truth.then(odometry.motion_to(ORIGIN)), 2)
    track.hear_truth(truth, odometry, 3)
    assert track.worst_error(0, 3) == pytest.approx((0.2, 0.1))
    assert track.worst_error(2, 3) == pytest.approx((0, 0))


def test_a_whole_turn_is_no_error():
    track = heard(0)
    track.hear_truth(START._replace(yaw=START.yaw + math.tau - 0.1), ORIGIN, 1)
    assert track.worst_error(0, 1).radians == pytest.approx(0.1)


def test_a_robot_that_was_never_localised_has_no_small_error():
    track = heard()
    track.hear_truth(START, ORIGIN, 1)
    assert track.worst_error(0, 9) == (math.inf, math.inf)


@pytest.mark.parametrize(("since", "until", "gap"), [(1, 5, 2), (1, 9, 4), (-3, 5, 4), (6, 7, 1)])
def test_silence_at_either_end_counts_as_a_gap(since, until, gap):
    assert heard(1, 2, 4, 5).longest_gap(since, until) == gap


def test_only_a_later_correction_is_a_return():
    assert heard(1, 5, 6).first_arrival(2) == 5
    assert heard(1).first_arrival(2) is None
