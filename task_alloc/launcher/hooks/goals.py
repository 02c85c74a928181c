"""Whether a task's `busy` action has an active goal."""

from task_alloc.launcher.hooks.hook import Hook
from task_alloc.launcher.runs import FOREVER, Context
from task_alloc.protocol.timing import NEVER

_REVIEW_PERIOD = 1.0
_HEAR_AGAIN_WITHIN = 2.0
_REDISCOVER_WITHIN = 8.0


class GoalsHook(Hook):
    def __init__(self) -> None:
        self._action = ""
        self._servers: frozenset[bytes] = frozenset()
        self._review_at = NEVER
        self._stale_at = FOREVER

    def rebind(self, context: Context) -> None:
        run = context.run
        action = run.resolver().full_name(run.task.busy.action) if run.task.busy else ""
        if action != self._action:
            context.endpoints.unsubscribe(self._action)
            self._action, run.busy = action, False
            self.observe(context)

    def observe(self, context: Context) -> None:
        if not self._action:
            return
        run, now, endpoints = context.run, context.now, context.endpoints
        if (has_goal := endpoints.has_goal(self._action)) is not None:
            run.busy, self._stale_at = has_goal, FOREVER
            self._servers = endpoints.goal_servers(self._action)
        run.busy &= now < self._stale_at
        if run.busy and now >= self._review_at:
            self._review_at = now + _REVIEW_PERIOD
            if (servers := endpoints.goal_servers(self._action)) != self._servers:
                # A server that dies never ends its goals. Only a live one answers a new subscriber.
                self._servers, self._stale_at = servers, now + _HEAR_AGAIN_WITHIN
                endpoints.unsubscribe(self._action)

    def resume(self, context: Context) -> None:
        self._stale_at = self._review_at = context.now + _REDISCOVER_WITHIN
