"""A simulated robot's true pose, and the odometry that drifts away from it."""

import math
import random

from task_alloc.nav2_example.geometry import ORIGIN, Pose

# A small indoor robot with no gyroscope: worn tyres, a wrong track width, and unequal wheels.
_DISTANCE_SCALE, _TURN_SCALE, _VEER = 1.02, 1.03, 0.02  # the last in radians a metre
# Slip is a random walk. This is its standard deviation after a metre or a radian.
_SLIP = 0.01


class Wheels:
    def __init__(self, start: Pose, seed: int | None = None) -> None:
        self.truth, self.odometry = start, ORIGIN
        self._random = random.Random(seed)

    def roll(self, distance: float, turn: float) -> None:
        self.truth = self.truth.then(_arc(distance, turn))
        counted = distance * _DISTANCE_SCALE + self._slip(abs(distance))
        turned = turn * _TURN_SCALE + distance * _VEER + self._slip(abs(distance) + abs(turn))
        self.odometry = self.odometry.then(_arc(counted, turned))

    def _slip(self, motion: float) -> float:
        return self._random.gauss(0.0, _SLIP * math.sqrt(motion))


def _arc(distance: float, turn: float) -> Pose:
    return Pose(distance * math.cos(turn / 2), distance * math.sin(turn / 2), turn)
