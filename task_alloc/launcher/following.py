"""Which allocator a launcher listens to, and whether it is in reach."""

from task_alloc.protocol.messages import Heartbeat, Orders
from task_alloc.protocol.timing import NEVER


class Following:
    def __init__(self, launcher_id: str, lost_after: float) -> None:
        self.leader = ""
        self.orders = Orders()
        self._launcher_id = launcher_id
        self._lost_after = lost_after
        self._heard_at = NEVER
        self._current_at = NEVER  # when the orders were last known to be the leader's latest

    def in_reach(self, now: float) -> bool:
        return now - self._current_at < self._lost_after and not self.orders.refusal

    def is_current(self, now: float) -> bool:
        """Whether the orders may be acted on."""
        return self.in_reach(now) and self.orders.allocator == self.leader

    def hear_heartbeat(self, heartbeat: Heartbeat, now: float) -> None:
        # Stay with a leader for as long as it leads, whoever else claims to.
        if heartbeat.leading and not self.leader:
            self.leader = heartbeat.allocator
        if heartbeat.allocator != self.leader:
            return
        self._heard_at = now
        if not heartbeat.leading:
            self.leader = ""
        elif (self.orders.allocator, self.orders.revision) == (self.leader, heartbeat.revision):
            self._current_at = now

    def hear_orders(self, orders: Orders, now: float) -> None:
        if (orders.allocator, orders.launcher_id) != (self.leader, self._launcher_id):
            return
        if orders.allocator != self.orders.allocator or orders.serial > self.orders.serial:
            self.orders, self._current_at = orders, now

    def expire(self, now: float) -> None:
        if now - self._heard_at >= self._lost_after:
            self.leader = ""
