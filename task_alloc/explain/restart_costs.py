"""The running tasks that their own `restart_cost` keeps as they are."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from task_alloc.explain.binding import better_variants
from task_alloc.explain.formatting import listing, tasks_named
from task_alloc.explain.scenario import Scenario
from task_alloc.explain.slack import Slack, placement_of
from task_alloc.model.amounts import round_nearest, to_number
from task_alloc.model.result import Assignment, Result
from task_alloc.model.system import System, Task

_MOST_TRIALS = 30  # each counts the whole fleet's traffic


def without_own_costs(system: System) -> System:
    return replace(system, tasks=tuple(replace(each, restart_cost=None) for each in system.tasks))


def forgone_variants(system: System, result: Result, running: Sequence[Assignment]) -> list[str]:
    """Name each better variant that fits as things are, and gains less than its restart costs."""
    if not (kept := {each.task for each in _kept(system, result, running)}):
        return []
    problem, placement = placement_of(system, result)
    slack, chosen = Slack(problem, placement), problem.running

    def trials() -> Iterator[tuple[int, dict[int, int], int]]:
        for group in problem.groups:
            for index in (each for each in group if problem.instances[each].name in kept):
                task = problem.instances[index].task
                for at in reversed(better_variants(problem, placement, index)):
                    gain = task.variants[at].qos - task.variants[chosen[index][0]].qos
                    if not isinstance(task.restart_cost, int) or gain <= task.restart_cost:
                        yield index, {each: chosen[each][0] for each in group} | {index: at}, gain

    lines: dict[str, str] = {}  # one instance stands for its task
    untold = (each for each in trials() if problem.instances[each[0]].task.name not in lines)
    for index, variants, gain in islice(untold, _MOST_TRIALS):
        if slack.obstacle(variants) is None:
            task = problem.instances[index].task
            lines[task.name] = (
                f"{tasks_named(problem, [index])} is kept as it runs by its `{_cost(task)}`; "
                f"{task.variants[variants[index]].name} would fit, for {to_number(gain)} more QoS"
            )
    return list(lines.values())


def price_of_own_costs(
    system: System,
    base: Result,
    running: Sequence[Assignment],
    resolve: Callable[[Scenario], Result],
) -> str | None:
    """Solve again without them, which also finds a task that stays in another's way."""
    if not (kept := _kept(system, base, running)):
        return None
    free = resolve(Scenario(without_own_costs(system)))
    gain, after = round_nearest(free.qos) - round_nearest(base.qos), set(free.assignments)
    names = [f"{a.task} ({_cost(system.task_of(a.task))})" for a in kept if a not in after]
    if gain <= 0 or not names:
        return None
    return (
        f"Solving again with no task's own restart cost: {listing(names)} would change, "
        f"and total QoS rises by {to_number(gain)}."
    )


def _kept(system: System, result: Result, running: Sequence[Assignment]) -> list[Assignment]:
    before = set(running)
    return [a for a in result.assignments if a in before and system.task_of(a.task).restart_cost]


def _cost(task: Task) -> str:
    cost = task.restart_cost
    return f"restart_cost: {to_number(cost) if isinstance(cost, int) else cost}"
