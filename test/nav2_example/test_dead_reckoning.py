import math

import pytest

from task_alloc.nav2_example.dead_reckoning import DeadReckoning, Estimate
from task_alloc.nav2_example.geometry import Pose

# The map has the robot facing north, where its odometry has it facing west.
FIX = Estimate(100, Pose(4.0, 2.0, math.pi / 2), (0.01, 0.02, 0.03))
AT_FIX = Pose(10.0, 10.0, math.pi)


def localised():
    reckoning = DeadReckoning()
    reckoning.hear_odometry(FIX.stamp, AT_FIX)
    reckoning.hear_fix(FIX)
    return reckoning


def test_nothing_is_offered_before_the_first_fix():
    reckoning = DeadReckoning()
    reckoning.hear_odometry(1, AT_FIX)
    assert reckoning.offer() is None


def test_with_no_odometry_the_fix_is_offered_as_it_is():
    reckoning = DeadReckoning()
    reckoning.hear_fix(FIX)
    assert reckoning.offer() == FIX
    assert reckoning.correct(FIX.stamp) is None


def test_an_offer_follows_the_robot_and_is_less_certain_for_it():
    reckoning = localised()
    reckoning.hear_odometry(200, Pose(9.0, 10.0, math.pi + 2))
    offer = reckoning.offer()
    assert offer.stamp == 200
    assert offer.pose == pytest.approx((4.0, 3.0, math.pi / 2 + 2))
    assert all(now > then for now, then in zip(offer.variances, FIX.variances, strict=True))


def test_a_fix_that_arrives_late_counts_from_its_stamp():
    reckoning = DeadReckoning()
    for stamp in (40, 90, 140, 190):
        reckoning.hear_odometry(stamp, AT_FIX._replace(yaw=stamp / 100))
    reckoning.hear_fix(FIX)
    assert reckoning.offer().pose.yaw == pytest.approx(FIX.pose.yaw + 1.0)


def test_a_latched_fix_holds_where_the_odometry_begins():
    reckoning = DeadReckoning()
    reckoning.hear_fix(FIX)
    reckoning.hear_odometry(5000, AT_FIX)
    reckoning.hear_odometry(5100, AT_FIX._replace(x=8.0))
    assert reckoning.offer().pose == pytest.approx((4.0, 4.0, math.pi / 2))


def test_a_fix_outlasts_the_odometry_that_is_kept():
    reckoning = localised()
    for step in range(1, 5001):
        reckoning.hear_odometry(FIX.stamp + step, AT_FIX._replace(x=10 - step / 1000))
    assert reckoning.offer().pose == pytest.approx((4.0, 7.0, math.pi / 2))


def test_odometry_from_before_the_clock_was_set_back_is_not_matched():
    reckoning = localised()
    reckoning.hear_odometry(200, AT_FIX)
    reckoning.hear_odometry(90, AT_FIX._replace(x=0.0))
    reckoning.hear_fix(FIX)
    assert reckoning.offer().pose == pytest.approx(FIX.pose)


def test_a_carried_offer_is_brought_up_to_date_whatever_a_misled_copy_has_published():
    reckoning = localised()
    carried = reckoning.offer()
    reckoning.hear_odometry(200, AT_FIX._replace(yaw=math.pi + 1))
    reckoning.hear_fix(carried._replace(stamp=200))
    correction = reckoning.correct(carried.stamp)
    assert correction.pose == pytest.approx((4.0, 2.0, math.pi / 2 + 1))
    assert reckoning.correct(correction.stamp) is None


def test_neither_a_robot_that_stands_nor_a_pose_from_somebody_else_is_corrected():
    reckoning = localised()
    carried = reckoning.offer()
    reckoning.hear_odometry(200, AT_FIX._replace(yaw=-math.pi))
    assert reckoning.correct(carried.stamp) is None
    reckoning.hear_odometry(300, AT_FIX._replace(x=0.0))
    assert reckoning.correct(200) is None
