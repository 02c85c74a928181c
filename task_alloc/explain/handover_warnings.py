"""What the keys for changing a task will do on a live fleet that their writer may not expect."""

from collections.abc import Iterator
from itertools import combinations

from task_alloc.explain.formatting import listing, tasks_named
from task_alloc.model.problem import Problem
from task_alloc.model.start import switches_in_place
from task_alloc.model.system import System, Task, fits
from task_alloc.solvers.standbys import crowded_out

_MOST_VARIANTS_PAIRED = 20

KeyWarning = tuple[str, str]  # a key of the task, and what it will do


def ineffective_keys(system: System, task: Task) -> Iterator[KeyWarning]:
    """Yield what can be told without a fleet."""
    started = [each for each in task.variants if each.start]
    if not started:
        keys = {
            "carry": task.carry,
            "watch": task.watch,
            "handover": task.warm,
            "busy": task.busy,
            "once": task.once,
            "restart_with": task.restart_with,
            "output.timeout": any(each.output and each.output.timeout for each in task.variants),
            "start_timeout": any(each.start_timeout for each in task.variants),
            "stop_timeout": any(each.stop_timeout for each in task.variants),
            **{key: True for each in task.variants for key in each.unused_keys},
        }
        for key, value in keys.items():
            if value:
                yield key, "has no effect, as the task has nothing to start"
    managed = [v.name for v in started if v.is_managed]
    if task.once and managed:
        yield "once", "a lifecycle node stays up once it is active, so the task may never be done"
    cold = [each.name for each in started if not system.hands_over_warm(task.name, each.name)]
    if task.warm and cold:
        yield "handover", f"a change to {listing(cold, joint='or')} is cold: not a lifecycle node"
    if task.warm and task.busy and managed:
        actions = listing(list(map(repr, task.busy.actions)))
        yield "handover", f"while the new copy waits, it answers on {actions} and rejects goals"


def unmet_keys(problem: Problem, task: Task) -> Iterator[KeyWarning]:
    """Yield what this fleet cannot give the task."""
    if not problem.instances_of[task.name]:
        return
    for name in task.after:
        indices = problem.instances_of[name]
        key = "restart_with" if name in task.restart_with else "after"
        if not indices:
            yield key, f"{name!r} has no instance, so nothing is waited for"
        elif unfit := [index for index in indices if not _fits_somewhere(problem, index)]:
            yield key, f"would wait for ever: no processor fits {tasks_named(problem, unfit)}"
    if bare := [
        i for i in problem.instances_of[task.name] if task.hot and i not in problem.standbys
    ]:
        text = "can have no hot standby, as no lifecycle variant may run on its owner"
        yield "handover", f"{tasks_named(problem, bare)} {text}"
    full = {problem.instances[i].owner for i in crowded_out(problem)} if task.hot else set()
    hot = (index for index in problem.instances_of[task.name] if index in problem.standbys)
    if cramped := [index for index in hot if problem.instances[index].owner in full]:
        text = "beside the tasks that cannot leave, so not every task has a place"
        yield "handover", f"the hot standby of {tasks_named(problem, cramped)} lacks room {text}"
    if changes := list(_changes_without_room(problem, task)):
        text = "is cold on one machine, as none has room for both copies"
        yield "handover", f"a change between {listing(changes, joint='or between')} {text}"


def _fits_somewhere(problem: Problem, index: int) -> bool:
    _, task, owner, residences = problem.instances[index]
    return any(
        problem.allows(index, at, host) and fits(variant.needs, problem.processors[host].capacity)
        for at, variant in enumerate(task.variants)
        for hosts in (() if owner is None else (owner,), residences[at].hosts)
        for host in hosts
    )


def _changes_without_room(problem: Problem, task: Task) -> Iterator[str]:
    """Yield the pairs of variants that share a host, but none that holds the two at once."""
    residences = {problem.instances[i].residences for i in problem.instances_of[task.name]}
    hosts_of = {
        at: {
            host
            for each in residences
            for host in each[at].hosts | each[at].owners
            if fits(variant.needs, problem.processors[host].capacity)
        }
        for at, variant in enumerate(task.variants[:_MOST_VARIANTS_PAIRED])
        if problem.system.hands_over_warm(task.name, variant.name)
    }
    for first, second in combinations(hosts_of, 2):
        one, other = task.variants[first], task.variants[second]
        both = {r: one.needs.get(r, 0) + other.needs.get(r, 0) for r in {*one.needs, *other.needs}}
        room = [
            fits(both, problem.processors[at].capacity) for at in hosts_of[first] & hosts_of[second]
        ]
        if room and not any(room) and not switches_in_place(one.start, other.start):
            yield f"{one.name} and {other.name}"
