import math

import pytest

from task_alloc.benchmark.nav2.route import CORNERS
from task_alloc.benchmark.nav2.wheels import Wheels
from task_alloc.nav2_example.geometry import ORIGIN


def test_after_a_lap_the_robot_is_back_and_its_odometry_is_not():
    wheels = Wheels(CORNERS[0], seed=0)
    for side in (5.6, 3.5, 5.6, 3.5):
        wheels.roll(0, math.pi / 2)
        for _ in range(100):
            wheels.roll(side / 100, 0)
    assert wheels.truth.distance_to(CORNERS[0]) == pytest.approx(0, abs=1e-9)
    assert wheels.odometry.distance_to(ORIGIN) > 1
    assert wheels.odometry.angle_to(ORIGIN) > 0.4


def test_a_robot_that_stands_does_not_drift():
    wheels = Wheels(CORNERS[0])
    wheels.roll(0, 0)
    assert (wheels.truth, wheels.odometry) == (CORNERS[0], ORIGIN)
