"""Which allocator a launcher listens to, and whether it is in reach."""

from task_alloc.protocol.messages import DesiredState, Heartbeat
from task_alloc.protocol.timing import NEVER


class LeaderTracker:
    def __init__(self, launcher_id: str, lost_after: float) -> None:
        self.leader = ""
        self.desired = DesiredState()
        self._launcher_id = launcher_id
        self._lost_after = lost_after
        self._heard_at = NEVER
        self._current_at = NEVER  # when the desired state was last known to be the leader's latest

    def in_reach(self, now: float) -> bool:
        return now - self._current_at < self._lost_after and not self.desired.refusal

    def is_fading(self, now: float) -> bool:
        """Whether the allocator is at least half way out of reach."""
        return not self.in_reach(now + self._lost_after / 2)

    def resume(self, now: float) -> None:
        """The time in which nobody listened is not the leader's silence."""
        if self._heard_at - self._current_at < self._lost_after and self.leader:
            self._heard_at = self._current_at = now

    def is_current(self, now: float) -> bool:
        """Whether the desired state may be acted on."""
        return self.in_reach(now) and self.desired.allocator == self.leader

    def hear_heartbeat(self, heartbeat: Heartbeat, now: float) -> None:
        # Stay with a leader for as long as it leads, whoever else claims to.
        if heartbeat.leading and not self.leader:
            self.leader = heartbeat.allocator
        if heartbeat.allocator != self.leader:
            return
        self._heard_at = now
        if not heartbeat.leading:
            self.leader = ""
        elif (self.desired.allocator, self.desired.revision) == (self.leader, heartbeat.revision):
            self._current_at = now

    def hear_desired_state(self, desired: DesiredState, now: float) -> None:
        if (desired.allocator, desired.launcher_id) != (self.leader, self._launcher_id):
            return
        if desired.allocator != self.desired.allocator or desired.serial > self.desired.serial:
            self.desired, self._current_at = desired, now

    def expire(self, now: float) -> None:
        if now - self._heard_at >= self._lost_after:
            self.leader = ""
