"""Conflicts among the rules alone: tasks with no processor that they may run on."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from task_alloc.explain.domains import Domains
from task_alloc.explain.formatting import listing, processors_named, selectors_named, tasks_named
from task_alloc.explain.scenario import Conflict, Limit, RuleChange, Scenario
from task_alloc.model.names import ANY, SELF
from task_alloc.model.problem import Problem
from task_alloc.model.system import Processor, Selectors, Task

# No task can need this resource. It makes a processor a host that has nothing yet.
_TOKEN = ""

Groups = Sequence[Sequence[int]]


def empty_domain_conflicts(scenario: Scenario, problem: Problem, groups: Groups) -> list[Conflict]:
    """Say why these groups have nowhere to run, once for all that are alike."""
    restricted = live_restrictions(problem, problem.banned, range(len(problem.processors)))
    free = Domains(scenario.unrestricted().problem if restricted else problem)
    bound = scenario.latency_bound()
    unbound = free
    if bound:
        unbound = Domains(scenario.unrestricted().with_variants(bound, max_latency=None).problem)
    too_far: dict[tuple[str, ...], list[int]] = {}
    excluded: dict[tuple[str, ...], list[Sequence[int]]] = {}
    tied: dict[tuple[str, ...], list[Sequence[int]]] = {}
    unmatched: dict[str, list[int]] = {}
    for group in groups:
        names = tuple(dict.fromkeys(problem.instances[index].task.name for index in group))
        if free.of(group).exists:
            excluded.setdefault(names, []).append(group)
        elif unbound.of(group).exists:
            too_far.setdefault(tuple(name for name in names if name in bound), []).extend(group)
        elif alone := [index for index in group if not unbound.of([index]).exists]:
            for index in alone:
                unmatched.setdefault(problem.instances[index].task.name, []).append(index)
        else:
            tied.setdefault(names, []).append(group)
    return [
        *(_unmatched(problem, indices) for indices in unmatched.values()),
        *(_tied(problem, unbound, alike) for alike in tied.values()),
        *(_too_far(problem, names, indices) for names, indices in too_far.items()),
        *(_excluded(problem, free, alike) for alike in excluded.values()),
    ]


def live_restrictions(
    problem: Problem, indices: Iterable[int], hosts: Collection[int]
) -> list[str]:
    """Name what, on the live fleet, keeps these instances off these processors."""
    phrases = []
    if draining := [host for host in hosts if problem.processors[host].draining]:
        verb = "is" if len(draining) == 1 else "are"
        phrases.append(f"{processors_named(problem, draining)} {verb} draining")
    if unsteady := [host for host in hosts if problem.processors[host].unsteady]:
        phrases.append(f"the link to {processors_named(problem, unsteady)} keeps failing")
    failures = [
        (index, host)
        for index in indices
        for _, host in problem.banned.get(index, ())
        if host in hosts
    ]
    if failures:
        tasks, places = (sorted(set(each)) for each in zip(*failures, strict=True))
        phrases.append(
            f"{tasks_named(problem, tasks)} failed on {processors_named(problem, places)}"
        )
    return phrases


def _excluded(problem: Problem, free: Domains, groups: Groups) -> Conflict:
    indices = [index for group in groups for index in group]
    domains = {free.of(group) for group in groups}
    shared = {domain.shared for domain in domains}
    hosts = {domain.own for domain in domains if domain.own is not None}.union(*shared)
    opened = {min(domain.shared) if domain.own is None else domain.own for domain in domains}
    names = {problem.instances[index].name for index in indices}
    # An owner whose link keeps failing keeps its tasks on itself.
    owners = {
        owner
        for index in indices
        if (owner := problem.instances[index].owner) is not None
        and problem.processors[owner].unsteady
    }
    places = {problem.processors[host].name for host in opened}

    def reopen(scenario: Scenario) -> Scenario:
        kept = (
            ban for ban in scenario.banned if ban.task not in names or ban.processor not in places
        )
        return Scenario(scenario.reopened(opened | owners).system, tuple(kept))

    where = processors_named(problem, opened)
    if any(problem.processors[host].draining for host in opened):
        remedy = f"unset drain on {where}"
    elif any(index in problem.banned for index in indices):
        remedy = f"mend what fails on {where}, which is retried from time to time"
    else:
        remedy = "wait for the link to hold"
    return Conflict(
        f"{tasks_named(problem, indices)} may run only on {processors_named(problem, hosts)}, "
        f"but {listing(live_restrictions(problem, indices, hosts | owners))}",
        RuleChange(remedy, reopen),
    )


def _too_far(problem: Problem, names: Sequence[str], indices: list[int]) -> Conflict:
    rule = f"the `max_latency` of {listing(names)}"
    return Conflict(
        f"every processor open to {tasks_named(problem, indices)} is beyond {rule}",
        RuleChange(f"drop {rule}", lambda each: each.with_variants(names, max_latency=None)),
    )


def _tied(problem: Problem, free: Domains, groups: Groups) -> Conflict:
    core = list(groups[0])
    for name in dict.fromkeys(problem.instances[index].task.name for index in core):
        others = [index for index in core if index not in problem.instances_of[name]]
        if others and not free.of(others).exists:
            core = others
    tasks = list({problem.instances[i].task.name: problem.instances[i].task for i in core}.values())
    loose = tasks[-1].name

    def untie(task: Task) -> Task:
        ties = (name for name in task.together_with if loose not in (name, task.name))
        return replace(task, together_with=tuple(ties))

    rules = "; ".join(f"{task.name} runs on {selectors_named(task)}" for task in tasks[:4])
    alike = f", and likewise for {len(groups) - 1} more" if len(groups) > 1 else ""
    return Conflict(
        f"{tasks_named(problem, core)} must share a processor (`with`), "
        f"but none is open to them all ({rules}){alike}",
        RuleChange(f"drop the `with` that ties {loose}", lambda each: each.with_tasks(untie)),
    )


def _unmatched(problem: Problem, indices: list[int]) -> Conflict:
    first = problem.instances[indices[0]]
    task = first.task
    start = f"{tasks_named(problem, indices)} may run only on {selectors_named(task)}"
    rules = [
        [selectors for selectors in (task.runs_on, variant.runs_on) if selectors is not None]
        or [(ANY,)]
        for variant in task.variants
    ]
    selected = [[_select(problem, each, first.owner) for each in rule] for rule in rules]
    if matches := set().union(*(set.intersection(*each) for each in selected)):
        empty = {min(matches)}
        if first.owner in matches:
            empty = {owner for i in indices if (owner := problem.instances[i].owner) is not None}
        names = processors_named(problem, empty)
        tokens = {Limit(_TOKEN, host): 1 for host in empty}
        return Conflict(
            f"{start}, but {names} {'has' if len(empty) == 1 else 'have'} no capacity",
            RuleChange(f"give {names} a capacity", lambda scenario: scenario.raised(tokens)),
        )
    for rule, sets in zip(rules, selected, strict=True):
        if not any(sets):
            return Conflict(f"{start}, and there is no such processor", _new_processor(rule))
    remedy = f"drop `runs_on` from the variants of {task.name}"
    widen = RuleChange(remedy, lambda scenario: scenario.with_variants([task.name], runs_on=None))
    return Conflict(f"{start}, but its variants' `runs_on` leave no processor", widen)


def _select(problem: Problem, selectors: Selectors, owner: int | None) -> set[int]:
    wanted = set(selectors)
    return {
        index
        for index, each in enumerate(problem.processors)
        if wanted.intersection((ANY, each.name, *each.tags)) or (index == owner and SELF in wanted)
    }


def _new_processor(rule: list[Selectors]) -> RuleChange:
    tags = tuple(sorted({selectors[0] for selectors in rule} - {ANY}))
    kind = " ".join(tags) or "processor"
    added = Processor(name=f"the new {kind}", tags=tags, capacity={_TOKEN: 1})

    def add(scenario: Scenario) -> Scenario:
        if added in scenario.system.processors:
            return scenario
        return scenario.changed(processors=(*scenario.system.processors, added))

    return RuleChange(f"add a processor{' tagged ' if tags else ''}{listing(tags)}", add)
