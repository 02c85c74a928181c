"""The outage rule: the best way for one machine to run its own tasks by itself.

A launcher runs this, so it is a small dynamic programme that needs no solver library.
"""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from operator import add, le
from typing import NamedTuple

from task_alloc.model.expand import expand
from task_alloc.model.problem import Choice, Problem
from task_alloc.model.result import Assignment, Result
from task_alloc.model.system import CPU, Processor, System
from task_alloc.solvers import greedy
from task_alloc.solvers.answer import checked_result
from task_alloc.solvers.protocol import Outcome, Search

# Keeps the search to a fraction of a second, alike on every machine. Beyond it, greedy answers.
_MAX_JOINS = 60_000
_GREEDY_SECONDS = 0.3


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
    busy: Iterable[str] = (),
) -> Result:
    """Place the processor's own tasks on it.

    A restart is free, unless the task has a cost of its own or is named in `busy`.
    """
    started = time.monotonic()
    alone = _own_part(system, processor)
    problem = expand(alone, running=running, banned=banned, busy=busy, partial=True)
    problem = replace(problem, standbys={})
    outcome = _best_plan(problem) or greedy.solve(
        problem, Search(deadline=time.monotonic() + _GREEDY_SECONDS)
    )
    return checked_result(problem, outcome, solver="alone", started=started)


def hot_standbys(system: System, processor: Processor) -> dict[str, Assignment]:
    """Return the standby that each of the processor's hot tasks has while it runs elsewhere."""
    problem, found = expand(_own_part(system, processor), partial=True), {}
    for index, variant in problem.standbys.items():
        name, task, _, _ = problem.instances[index]
        found[name] = Assignment(name, task.variants[variant].name, processor.name)
    return found


def _own_part(system: System, processor: Processor) -> System:
    own = {task.name for task in system.tasks if task.per in processor.tags}
    tasks = tuple(
        replace(task, together_with=tuple(name for name in task.together_with if name in own))
        for task in system.tasks
        if task.name in own
    )
    return System(processors=(processor,), tasks=tasks, source=system.source)


def _best_plan(problem: Problem) -> Outcome | None:
    """Extend the plans group by group, dropping those that cannot be part of the best."""
    resources = sorted({r for t in problem.system.tasks for v in t.variants for r in v.needs})
    room = tuple(problem.processors[0].capacity.get(resource, 0) for resource in resources)
    nothing = _Plan((0,) * (len(problem.priorities) + 3), (0,) * len(resources), ())
    plans, joins = [nothing], 0
    for group in problem.groups:
        extended = plans
        for index in group:
            steps = list(_steps(problem, index, resources))
            if (joins := joins + len(extended) * len(steps)) > _MAX_JOINS:
                return None
            extended = _undominated(
                joined
                for plan, step in product(extended, steps)
                if all(map(le, (joined := _join(plan, step)).needs, room))
            )
        plans = _undominated([*plans, *extended])
    placement: list[Choice | None] = [None] * len(problem.instances)
    for index, variant in plans[0].choices:
        placement[index] = (variant, 0)
    return Outcome(placement, proven=True)


def _steps(problem: Problem, index: int, resources: list[str]) -> Iterator[_Plan]:
    task = problem.instances[index].task
    placed = tuple(int(task.priority == level) for level in problem.priorities)
    for number, variant in enumerate(task.variants):
        if problem.allows(index, number, 0):
            kept = int(problem.running.get(index) == (number, 0))
            net_qos = variant.qos + kept * problem.restart_costs.get(index, 0)
            rank = (*placed, net_qos, kept, -variant.needs.get(CPU, 0))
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
