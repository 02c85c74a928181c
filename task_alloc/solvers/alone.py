"""The outage rule: the best way for one machine to run its own tasks by itself.

A launcher runs this, so it is a small dynamic programme that needs no solver library.
"""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from operator import add, le, sub
from typing import NamedTuple

from task_alloc.model.expand import expand
from task_alloc.model.problem import Choice, Problem
from task_alloc.model.result import Assignment, Result
from task_alloc.model.system import CPU, Processor, System
from task_alloc.solvers.answer import checked_result
from task_alloc.solvers.protocol import Outcome

# Keeps the search to a fraction of a second, alike on every machine. A robot with a dozen tasks
# stays far below it; beyond it the best plans so far are kept and the answer is not proven.
_MAX_PLANS = 20_000


class _Plan(NamedTuple):
    rank: tuple[int, ...]  # the objectives, in order; ranks add up
    needs: tuple[int, ...]
    choices: tuple[tuple[int, int], ...]  # instance and variant


def run_alone(
    system: System,
    processor: Processor,
    *,
    running: Iterable[Assignment] = (),
    banned: Iterable[Assignment] = (),
) -> Result:
    """Place the processor's own tasks on it. What runs now only breaks ties in QoS."""
    started = time.monotonic()
    own = {task.name for task in system.tasks if task.per in processor.tags}
    tasks = tuple(
        replace(task, together_with=tuple(name for name in task.together_with if name in own))
        for task in system.tasks
        if task.name in own
    )
    alone = System(processors=(processor,), tasks=tasks, source=system.source)
    problem = expand(alone, running=running, banned=banned, partial=True)
    return checked_result(problem, _best_plan(problem), solver="alone", started=started)


def _best_plan(problem: Problem) -> Outcome:
    """Extend the plans group by group, dropping those that cannot be part of the best."""
    resources = sorted({r for t in problem.system.tasks for v in t.variants for r in v.needs})
    room = tuple(problem.processors[0].capacity.get(resource, 0) for resource in resources)
    nothing = _Plan((0,) * (len(problem.priorities) + 3), (0,) * len(resources), ())
    budget = _MAX_PLANS // max(1, sum(len(each.residences) + 1 for each in problem.instances))
    plans, proven = [nothing], True
    for group in sorted(problem.groups, key=lambda group: -_priority(problem, group)):
        extended = plans
        for index in group:
            steps = list(_steps(problem, index, resources))
            extended = _undominated(
                joined
                for plan, step in product(extended, steps)
                if all(map(le, (joined := _join(plan, step)).needs, room))
            )
            proven &= len(extended) <= budget
            extended = _thinned(extended, max(budget, 4), room)
        plans = _undominated([*plans, *extended])
    placement: list[Choice | None] = [None] * len(problem.instances)
    for index, variant in plans[0].choices:
        placement[index] = (variant, 0)
    return Outcome(placement, proven=proven)


def _priority(problem: Problem, group: tuple[int, ...]) -> int:
    return max(problem.instances[index].task.priority for index in group)


def _steps(problem: Problem, index: int, resources: list[str]) -> Iterator[_Plan]:
    task = problem.instances[index].task
    placed = tuple(int(task.priority == level) for level in problem.priorities)
    for number, variant in enumerate(task.variants):
        if problem.allows(index, number, 0):
            kept = int(problem.running.get(index) == (number, 0))
            rank = (*placed, variant.qos, kept, -variant.needs.get(CPU, 0))
            needs = tuple(variant.needs.get(resource, 0) for resource in resources)
            yield _Plan(rank, needs, ((index, number),))


def _join(plan: _Plan, step: _Plan) -> _Plan:
    return _Plan(
        tuple(map(add, plan.rank, step.rank)),
        tuple(map(add, plan.needs, step.needs)),
        plan.choices + step.choices,
    )


def _undominated(plans: Iterable[_Plan]) -> list[_Plan]:
    """Return the plans best first, less those that need more than a nearby better one."""
    kept: list[_Plan] = []
    for plan in sorted(plans, key=lambda plan: plan.rank, reverse=True):
        if not any(all(map(le, better.needs, plan.needs)) for better in kept[-8:]):
            kept.append(plan)
    return kept


def _thinned(plans: list[_Plan], count: int, room: tuple[int, ...]) -> list[_Plan]:
    """Keep the best plan of each band of spare room, so that later tasks still find some."""
    if len(plans) <= count:
        return plans

    def tightest(plan: _Plan) -> float:
        spare = map(sub, room, plan.needs)
        return min(
            (left / total for left, total in zip(spare, room, strict=True) if total), default=0
        )

    bands: dict[tuple[object, ...], _Plan] = {}
    for plan in plans:
        bands.setdefault((plan.rank[:-3], int(tightest(plan) * count / 4)), plan)
    return list(bands.values())[:count]
