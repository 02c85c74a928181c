"""Poses in the plane."""

import math
from typing import NamedTuple


class Pose(NamedTuple):
    x: float
    y: float
    yaw: float

    def then(self, relative: "Pose") -> "Pose":
        """Return a pose that is given in this one's frame, in this one's parent frame."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(
            self.x + cos * relative.x - sin * relative.y,
            self.y + sin * relative.x + cos * relative.y,
            self.yaw + relative.yaw,
        )

    def motion_to(self, other: "Pose") -> "Pose":
        """Return the other pose in this one's frame."""
        shift = Pose(other.x - self.x, other.y - self.y, other.yaw)
        return Pose(0.0, 0.0, -self.yaw).then(shift)

    def distance_to(self, other: "Pose") -> float:
        return math.hypot(self.x - other.x, self.y - other.y)

    def angle_to(self, other: "Pose") -> float:
        """The shorter way round, with no sign."""
        return abs(math.remainder(self.yaw - other.yaw, math.tau))


ORIGIN = Pose(0.0, 0.0, 0.0)
