"""Whether one of a task's `busy` actions has an active goal."""

from task_alloc.launcher.hooks.hook import Hook
from task_alloc.launcher.runs import FOREVER, Context
from task_alloc.protocol.timing import NEVER

_REVIEW_PERIOD = 1.0
_HEAR_AGAIN_WITHIN = 2.0
_REDISCOVER_WITHIN = 8.0


class GoalsHook(Hook):
    def __init__(self) -> None:
        self._actions: dict[str, _Action] = {}

    def rebind(self, context: Context) -> None:
        run, before = context.run, self._actions
        names = (
            [run.resolver().full_name(e) for e in run.task.busy.actions] if run.task.busy else []
        )
        for name in before.keys() - names:
            context.endpoints.unsubscribe(name)
        self._actions = {name: before.get(name) or _Action(name) for name in names}
        self.observe(context)

    def observe(self, context: Context) -> None:
        context.run.busy = sum(each.has_goal(context) for each in self._actions.values()) > 0

    def resume(self, context: Context) -> None:
        for each in self._actions.values():
            each.stale_at = each.review_at = context.now + _REDISCOVER_WITHIN


class _Action:
    def __init__(self, name: str) -> None:
        self.review_at, self.stale_at = NEVER, FOREVER
        self._name = name
        self._has_goal = False
        self._servers: frozenset[bytes] = frozenset()

    def has_goal(self, context: Context) -> bool:
        now, endpoints = context.now, context.endpoints
        if (has_goal := endpoints.has_goal(self._name)) is not None:
            self._has_goal, self.stale_at = has_goal, FOREVER
            self._servers = endpoints.goal_servers(self._name)
        self._has_goal &= now < self.stale_at
        if self._has_goal and now >= self.review_at:
            self.review_at = now + _REVIEW_PERIOD
            if (servers := endpoints.goal_servers(self._name)) != self._servers:
                # A server that dies never ends its goals. Only a live one answers a new subscriber.
                self._servers, self.stale_at = servers, now + _HEAR_AGAIN_WITHIN
                endpoints.unsubscribe(self._name)
        return self._has_goal
