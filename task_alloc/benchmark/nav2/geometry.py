"""Poses in the plane, and the places on the shipped map that robots drive between."""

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

    def distance_to(self, other: "Pose") -> float:
        return math.hypot(self.x - other.x, self.y - other.y)


# The corners of the aisle, anticlockwise. Each faces as a robot does that comes from the last.
CORNERS = (
    Pose(1.2, 1.2, -math.pi / 2),
    Pose(6.8, 1.2, 0.0),
    Pose(6.8, 4.7, math.pi / 2),
    Pose(1.2, 4.7, math.pi),
)
