"""Advance a localiser's last pose by the odometry since, for its next copy to start from.

AMCL means to do that with an initial pose, but asks for the odometry of this very instant, which
has not arrived yet. It then takes the pose as it is, however old.
"""

from bisect import bisect_left
from collections import deque
from typing import NamedTuple

from task_alloc.nav2_example.geometry import Pose

_READINGS = 500  # of odometry: enough for a pose's way from a server
_OFFERS = 600  # enough for a copy's start
# Less motion than this, in metres or radians, is not worth a second reset of the filter.
_NEGLIGIBLE = 0.02
# The standard deviation that odometry adds, as a share of the motion.
_DRIFT = 0.05


class Estimate(NamedTuple):
    stamp: int  # in nanoseconds
    pose: Pose
    variances: tuple[float, float, float]  # of x, y and yaw


class _Reading(NamedTuple):
    stamp: int
    pose: Pose


class DeadReckoning:
    def __init__(self) -> None:
        self._odometry: deque[_Reading] = deque(maxlen=_READINGS)
        self._fix: Estimate | None = None
        self._odometry_at_fix: Pose | None = None
        self._offers: deque[tuple[Estimate, Pose]] = deque(maxlen=_OFFERS)

    def hear_odometry(self, stamp: int, pose: Pose) -> None:
        if self._odometry and stamp < self._odometry[-1].stamp:  # the clock has been set back
            self._odometry.clear()
        self._odometry.append(_Reading(stamp, pose))
        self._odometry_at_fix = self._odometry_at_fix or pose

    def hear_fix(self, fix: Estimate) -> None:
        """AMCL publishes whenever the robot moves, so one from before all odometry still holds."""
        self._fix = fix
        if self._odometry:
            after = bisect_left(self._odometry, fix.stamp, key=lambda each: each.stamp)
            around = (self._odometry[i] for i in (after - 1, after) if 0 <= i < len(self._odometry))
            self._odometry_at_fix = min(around, key=lambda each: abs(each.stamp - fix.stamp)).pose

    def offer(self) -> Estimate | None:
        """Return where the robot is now, for a launcher to carry."""
        if not (self._fix and self._odometry_at_fix):
            return self._fix
        offer = self._advanced(self._fix, self._odometry_at_fix)
        self._offers.append((offer, self._odometry[-1].pose))
        return offer

    def correct(self, stamp: int) -> Estimate | None:
        """Bring the offer with this stamp up to date, if the robot has moved since.

        A carried pose is as old as its copy's start is long. Anybody else's pose is left alone.
        """
        for offer, then in reversed(self._offers):
            if offer.stamp == stamp:
                now = self._odometry[-1].pose
                has_moved = max(then.distance_to(now), then.angle_to(now)) > _NEGLIGIBLE
                return self._advanced(offer, then) if has_moved else None
        return None

    def _advanced(self, estimate: Estimate, then: Pose) -> Estimate:
        stamp, now = self._odometry[-1]
        shift, turn = (_DRIFT * then.distance_to(now)) ** 2, (_DRIFT * then.angle_to(now)) ** 2
        x, y, yaw = estimate.variances
        pose = estimate.pose.then(then.motion_to(now))
        return Estimate(stamp, pose, (x + shift, y + shift, yaw + turn + shift))
