"""What a consumer of a robot's transforms has heard, and how far that was from the truth."""

from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from typing import NamedTuple

from task_alloc.nav2_example.geometry import Pose


class Error(NamedTuple):
    metres: float
    radians: float


@dataclass
class Track:
    truth: Pose
    arrivals: list[float] = field(default_factory=list)  # of map->odom
    _errors: list[tuple[float, Error]] = field(default_factory=list)
    _correction: Pose | None = None

    def hear_truth(self, truth: Pose, odom_to_base: Pose, now: float) -> None:
        """The two poses are of one instant."""
        self.truth = truth
        if self._correction:
            estimate = self._correction.then(odom_to_base)
            self._errors.append((now, Error(estimate.distance_to(truth), estimate.angle_to(truth))))

    def hear_correction(self, map_to_odom: Pose, now: float) -> None:
        self._correction = map_to_odom
        self.arrivals.append(now)

    def longest_gap(self, since: float, until: float) -> float:
        """Return the longest time without map->odom."""
        times = (since, *(each for each in self.arrivals if since < each < until), until)
        return max(later - earlier for earlier, later in pairwise(times))

    def first_arrival(self, since: float) -> float | None:
        return next((each for each in self.arrivals if each > since), None)

    def worst_error(self, since: float, until: float) -> Error:
        errors = [error for time, error in self._errors if since <= time <= until]
        return Error(*map(max, zip(*errors, strict=True))) if errors else Error(inf, inf)
