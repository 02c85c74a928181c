"""What a consumer of a robot's transforms has heard, and how far that was from the truth."""

from dataclasses import dataclass, field
from itertools import pairwise

from task_alloc.benchmark.nav2.geometry import Pose


@dataclass
class Track:
    """The simulator's odometry is exact, so the truth is the start plus the odometry."""

    start: Pose
    arrivals: list[float] = field(default_factory=list)  # of map->odom
    errors: list[tuple[float, float]] = field(default_factory=list)  # a time, and metres
    _odometry: Pose = field(default=Pose(0.0, 0.0, 0.0))
    _correction: Pose | None = None

    @property
    def truth(self) -> Pose:
        return self.start.then(self._odometry)

    def hear_odometry(self, odom_to_base: Pose, now: float) -> None:
        self._odometry = odom_to_base
        self._note_error(now)

    def hear_correction(self, map_to_odom: Pose, now: float) -> None:
        self._correction = map_to_odom
        self.arrivals.append(now)
        self._note_error(now)

    def longest_gap(self, since: float, until: float) -> tuple[float, float]:
        """Return the start and the end of the longest time without map->odom."""
        times = (since, *(each for each in self.arrivals if since < each < until), until)
        return max(pairwise(times), key=lambda gap: gap[1] - gap[0])

    def worst_error(self, since: float, until: float) -> float:
        errors = (error for time, error in self.errors if since <= time <= until)
        return max(errors, default=float("inf"))

    def localised_at(self, since: float, until: float, within: float) -> float | None:
        """Return when map->odom was back after its longest gap, and stayed that near the truth."""
        _, back_at = self.longest_gap(since, until)
        found = None
        for time, error in self.errors:
            if back_at <= time < until:
                found = None if error > within else time if found is None else found
        return found

    def _note_error(self, now: float) -> None:
        if self._correction:
            estimate = self._correction.then(self._odometry)
            self.errors.append((now, estimate.distance_to(self.truth)))
