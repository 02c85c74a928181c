"""Sensitivity analysis: questions about an allocation that take another solve each."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from task_alloc.explain.binding import BindingLimit, better_variants
from task_alloc.explain.formatting import (
    amounts_named,
    counted,
    link_named,
    listing,
    processors_named,
)
from task_alloc.explain.scenario import UNLIMITED, Scenario
from task_alloc.explain.slack import Slack, placement_of
from task_alloc.model.amounts import SCALE, round_nearest, to_number
from task_alloc.model.errors import InputError, did_you_mean
from task_alloc.model.problem import Placement, Problem
from task_alloc.model.result import Assignment, Result
from task_alloc.model.system import System

Resolve = Callable[[Scenario], Result]

_MOST_VARIANTS = 3


class MarginalGain(NamedTuple):
    """What one piece of extra capacity buys."""

    text: str
    added: int
    qos: int
    placed: int
    proven: bool


def marginal_gain(
    system: System, base: Result, binding: BindingLimit, resolve: Resolve
) -> MarginalGain:
    """Add a tenth to the limit, or what the nearest improvement lacks if that is more."""
    tenth = binding.amount(system) // len(binding.limits) // 10
    each = max(tenth // SCALE * SCALE or tenth, binding.nearest)
    levels = {limit: min(UNLIMITED, limit.amount(system) + each) for limit in binding.limits}
    result = resolve(Scenario(system).raised(levels))
    if not result.found:
        result = base  # which is still an allocation, if not the best
    resource, at = binding.limits[0]
    if resource is None:
        target = link_named(system.links[at])
    else:
        target = "each of " * (len(levels) > 1) + processors_named(system, (e.at for e in levels))
    return MarginalGain(
        f"{to_number(each)} {resource or 'bandwidth'} on {target}",
        each * len(levels),
        _qos_change(base, result),
        len(base.unplaced) - len(result.unplaced),
        result is not base and _is_best(base) and _is_best(result),
    )


def find_instances(problem: Problem, name: str) -> Sequence[int]:
    """Return the instance of this name, or every instance of this task."""
    if name in problem.instances_of:
        if not problem.instances_of[name]:
            tag = problem.system.task_named[name].per
            raise InputError(f"the task {name!r} has no instance: no processor has the tag {tag!r}")
        return problem.instances_of[name]
    names = [instance.name for instance in problem.instances]
    if name not in names:
        advice = did_you_mean(name, names if "/" in name else problem.instances_of)
        raise InputError(f"{problem.system.source}: unknown task {name!r}{advice}")
    return [names.index(name)]


def why_no_better(system: System, base: Result, name: str, resolve: Resolve) -> Iterator[str]:
    """Say what a task got, what is in the way of its better variants, and what they would cost."""
    problem, placement = placement_of(system, base)
    indices = find_instances(problem, name)
    index = max(indices, key=lambda each: len(better_variants(problem, placement, each)))
    instance, now = problem.instances[index], placement[index]
    variants = instance.task.variants
    if len(indices) > 1:
        chosen = Counter(variants[got[0]].name if (got := placement[i]) else None for i in indices)
        shares = [f"{n} run {each}" if each else f"{n} unplaced" for each, n in chosen.items()]
        yield f"Of {len(indices)} {name} tasks: {listing(shares, most=8)}."
    better = better_variants(problem, placement, index)
    if now is None:
        yield f"{instance.name} is not placed."
    else:
        yield (
            f"{instance.name} runs {variants[now[0]].name} (QoS {to_number(variants[now[0]].qos)}) "
            f"on {problem.processors[now[1]].name}"
            + ("." if better else ", and has no better variant.")
        )
    for at in (
        better if len(better) <= _MOST_VARIANTS else [*better[: _MOST_VARIANTS - 1], better[-1]]
    ):
        variant = variants[at]
        needs = amounts_named(variant.needs) or "nothing"
        if variant.max_latency is not None:
            needs += f", within a `max_latency` of {variant.max_latency:g} s"
        yield f"  {variant.name} (QoS {to_number(variant.qos)}) needs {needs}."
        yield f"    With the other tasks as they are: {_obstacle(problem, placement, index, at)}."
        others = tuple(
            Assignment(instance.name, other.name, problem.processors[host].name)
            for number, other in enumerate(variants)
            if number != at
            for host in problem.hosts(index, number)
        )
        forced = resolve(Scenario(system, others))
        yield f"    Solving again with it required: {_price(base, forced, instance.name)}."


def _obstacle(problem: Problem, placement: Placement, index: int, variant: int) -> str:
    group = next(group for group in problem.groups if index in group)
    variants = {
        each: now[0] if (now := placement[each]) else better_variants(problem, placement, each)[0]
        for each in group
    }
    return Slack(problem, placement).obstacle(variants | {index: variant}) or "it fits"


def _price(base: Result, forced: Result, name: str) -> str:
    if forced.status == "infeasible":
        return "no allocation exists"
    if not forced.found:
        return "no allocation was found in the time limit"
    if name in forced.unplaced:
        return "it is left out, in favour of other tasks"
    before = {each.task: each for each in base.assignments}
    switched = [
        f"{each.task} to {each.variant}"
        for each in forced.assignments
        if each.task != name and each.task in before and before[each.task].variant != each.variant
    ]
    change = _qos_change(base, forced)
    verb = "falls by" if change < 0 else "rises by"
    text = f"total QoS {verb} {to_number(abs(change))}" if change else "total QoS is the same"
    if switched:
        text += f", switching {listing(switched)}"
    if dropped := [task for task in forced.unplaced if task in before]:
        text += f", and leaving out {listing(dropped)}"
    if forced.changes > base.changes and change >= 0:
        text += f", but {counted(forced.changes, 'running task')} must restart"
    elif not change and forced.cpu > base.cpu:
        text += f", but cpu rises from {base.cpu} to {forced.cpu}"
    return text if _is_best(base) and _is_best(forced) else f"{text} (best found, not proven)"


def _qos_change(before: Result, after: Result) -> int:
    return round_nearest(after.qos) - round_nearest(before.qos)


def _is_best(result: Result) -> bool:
    return result.qos == result.qos_bound
