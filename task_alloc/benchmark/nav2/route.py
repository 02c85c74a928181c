"""The places on the shipped map that robots drive between."""

import math
from collections.abc import Iterator
from itertools import cycle, pairwise

from task_alloc.nav2_example.geometry import Pose

# The corners of the aisle, anticlockwise. Each faces as a robot does that comes from the last.
CORNERS = (
    Pose(1.2, 1.2, -math.pi / 2),
    Pose(6.8, 1.2, 0.0),
    Pose(6.8, 4.7, math.pi / 2),
    Pose(1.2, 4.7, math.pi),
)
LAP = (*CORNERS[1:], CORNERS[0])


def short_goals() -> Iterator[Pose]:
    """Laps without end, with a stop in the middle of each side."""
    for last, corner in cycle(pairwise((CORNERS[0], *LAP))):
        yield Pose((last.x + corner.x) / 2, (last.y + corner.y) / 2, corner.yaw)
        yield corner
