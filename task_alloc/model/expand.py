"""Expand a system's templates and selectors into a problem."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from math import gcd

from task_alloc.model.amounts import SCALE
from task_alloc.model.errors import InputError
from task_alloc.model.latency import Latencies
from task_alloc.model.limits import MAX_PROCESSORS, MAX_TASKS
from task_alloc.model.names import ANY, SELF, instance_name
from task_alloc.model.problem import (
    GONE,
    Choice,
    Flow,
    Instance,
    Network,
    Pairing,
    Problem,
    Residence,
)
from task_alloc.model.result import Assignment
from task_alloc.model.system import CPU, Message, Processor, Selectors, System, Task, Variant, fits


def expand(
    system: System,
    *,
    running: Iterable[Assignment] = (),
    banned: Iterable[Assignment] = (),
    restart_cost: int = 0,
    busy: Iterable[str] = (),
    partial: bool = False,
) -> Problem:
    """Return the problem for the system's processors. Running tasks that it lacks are ignored.

    `restart_cost` is for tasks without their own. The instances named in `busy` count as `never`.
    """
    refuse_oversized(system)
    fleet = _Fleet(system)
    instances: list[Instance] = []
    instances_of = {}
    for task in system.tasks:
        start = len(instances)
        instances += fleet.instances(task)
        instances_of[task.name] = range(start, len(instances))
    groups = _groups(system, instances_of, len(instances))
    fleet.spare(instances, groups)
    bans: dict[int, frozenset[Choice]] = {}
    for index, choice in _choices(banned, instances, fleet):
        bans[index] = bans.get(index, frozenset()) | {choice}
    runs = dict(_choices(running, instances, fleet))
    costs, pinned = _restart_costs(instances, runs, restart_cost, frozenset(busy))
    problem = Problem(
        system=system,
        processors=system.processors,
        instances=tuple(instances),
        instances_of=instances_of,
        groups=groups,
        flows=tuple(_flow(system, instances_of, message) for message in system.messages),
        networks=tuple(
            Network(
                fleet.select(link.first), fleet.select(link.second), link.bandwidth, link.budget
            )
            for link in system.links
        ),
        running=runs,
        banned=bans,
        restart_costs=costs,
        pinned=pinned,
        partial=partial,
    )
    return replace(problem, standbys=dict(_standbys(replace(problem, banned={}))))


def _standbys(problem: Problem) -> Iterator[tuple[int, int]]:
    """A hot task falls back to the variant with the least needs that its owner can run.

    Bans do not count, or a standby that crashes would take room from tasks that work.
    """
    for hot in filter(lambda task: task.hot, problem.system.tasks):
        managed = [(at, each) for at, each in enumerate(hot.variants) if each.is_managed]
        managed.sort(key=lambda e: (e[1].needs.get(CPU, 0), sum(e[1].needs.values()), -e[1].qos))
        for index in problem.instances_of[hot.name]:
            owner = problem.instances[index].owner
            assert owner is not None
            capacity = problem.processors[owner].capacity
            if allowed := [each for each in managed if problem.allows(index, each[0], owner)]:
                yield index, min(allowed, key=lambda each: not fits(each[1].needs, capacity))[0]


def refuse_oversized(system: System) -> None:
    """Raise InputError if the fleet, or its tasks after expansion, are beyond the limits."""
    if len(system.processors) > MAX_PROCESSORS:
        raise InputError(
            f"{system.source}: {len(system.processors)} processors; the limit is {MAX_PROCESSORS}"
        )
    tagged = _tagged(system.processors)
    count = sum(1 if task.per is None else len(tagged[task.per]) for task in system.tasks)
    if count > MAX_TASKS:
        raise InputError(
            f"{system.source}: {count} tasks after `per` is expanded; the limit is {MAX_TASKS}"
        )


def _tagged(processors: Sequence[Processor]) -> Mapping[str, list[int]]:
    tagged = defaultdict(list)
    for index, processor in enumerate(processors):
        for tag in set(processor.tags):
            tagged[tag].append(index)
    return tagged


class _Fleet:
    """Resolves selectors, giving equal selectors the same set."""

    def __init__(self, system: System) -> None:
        processors = system.processors
        self.index = {processor.name: index for index, processor in enumerate(processors)}
        self._processors = processors
        self._tagged = _tagged(processors)
        self._hosts = frozenset(i for i, each in enumerate(processors) if each.can_host)
        self._draining = frozenset(i for i, each in enumerate(processors) if each.draining)
        self._unsteady = frozenset(i for i, each in enumerate(processors) if each.unsteady)
        self._selected: dict[Selectors, frozenset[int]] = {}
        self._residences: dict[tuple[object, ...], Residence] = {}
        delays = ((self.select(k.first), self.select(k.second), k.latency) for k in system.links)
        self._latencies = Latencies(processors, delays)
        self._tasks = system.task_named
        self._weighted: dict[tuple[str, int], Task] = {}

    def select(self, selectors: Selectors) -> frozenset[int]:
        if selectors not in self._selected:
            found = set(self.index.values()) if ANY in selectors else set()
            for selector in selectors:
                found.update(self._tagged.get(selector, ()))
                if selector in self.index:
                    found.add(self.index[selector])
            self._selected[selectors] = frozenset(found)
        return self._selected[selectors]

    def instances(self, task: Task) -> list[Instance]:
        owners = [None] if task.per is None else self._tagged.get(task.per, ())
        return self._instances(task, owners, self._draining)

    def spare(self, instances: list[Instance], groups: Iterable[Sequence[int]]) -> None:
        """Open draining processors to the tasks that they spare, and to those tied to them."""
        sparing = defaultdict(list)
        for host in self._draining:
            for name in self._processors[host].spared:
                sparing[name].append(host)
        for group in groups if sparing else ():
            hosts = {host for index in group for host in sparing.get(instances[index].name, ())}
            for index in group if hosts else ():
                task, owner = self._tasks[instances[index].task.name], instances[index].owner
                (instances[index],) = self._instances(task, [owner], self._draining - hosts)

    def _instances(
        self, task: Task, owners: Sequence[int | None], draining: frozenset[int]
    ) -> list[Instance]:
        residences = tuple(self._residence(task, variant, draining) for variant in task.variants)
        at_home = tuple(Residence(frozenset(), each.owners) for each in residences)
        limits = [variant.max_latency for variant in task.variants]
        limited = any(limit is not None for limit in limits)
        near: dict[tuple[frozenset[int], ...], tuple[Residence, ...]] = {}
        instances = []
        for owner in owners:
            if owner is None:
                instances.append(Instance(task.name, task, None, residences))
                continue
            own, processor = residences, self._processors[owner]
            if owner in self._unsteady and any(owner in each.owners for each in residences):
                own = at_home
            elif limited and any(far := tuple(self._latencies.too_far(owner, x) for x in limits)):
                if far not in near:
                    near[far] = tuple(
                        Residence(each.hosts - beyond, each.owners)
                        for each, beyond in zip(residences, far, strict=True)
                    )
                own = near[far]
            name = instance_name(processor.name, task.name)
            instances.append(Instance(name, self._with_weight(task, processor.weight), owner, own))
        return instances

    def _with_weight(self, task: Task, weight: int) -> Task:
        if weight == SCALE:
            return task
        if (task.name, weight) not in self._weighted:
            variants = (
                replace(v, qos=(v.qos * weight + SCALE // 2) // SCALE) for v in task.variants
            )
            self._weighted[task.name, weight] = replace(task, variants=tuple(variants))
        return self._weighted[task.name, weight]

    def _residence(self, task: Task, variant: Variant, draining: frozenset[int]) -> Residence:
        key = (task.per, task.runs_on, variant.runs_on, draining)
        if key not in self._residences:
            hosts = self._hosts
            owners = hosts.intersection(self._tagged.get(task.per or "", ()))
            closed = draining | self._unsteady if owners else draining
            for selectors in (task.runs_on, variant.runs_on):
                if selectors is not None:
                    hosts &= self.select(selectors)
                    if SELF not in selectors:
                        owners &= self.select(selectors)
            self._residences[key] = Residence(hosts - closed, owners)
        return self._residences[key]


def _choices(
    assignments: Iterable[Assignment], instances: Sequence[Instance], fleet: _Fleet
) -> list[tuple[int, Choice]]:
    index_of = {instance.name: index for index, instance in enumerate(instances)}
    choices = []
    for each in assignments:
        if (index := index_of.get(each.task)) is not None:
            variant = instances[index].task.variant_index.get(each.variant, GONE)
            choices.append((index, (variant, fleet.index.get(each.processor, GONE))))
    return choices


def _restart_costs(
    instances: Sequence[Instance], running: Iterable[int], default: int, busy: frozenset[str]
) -> tuple[dict[int, int], frozenset[int]]:
    """Return each running instance's cost, and which of them are pinned."""
    costs, pinned = {}, []
    for index in running:
        own = instances[index].task.restart_cost
        if isinstance(own, str) or instances[index].name in busy:
            pinned.append(index)
        else:
            costs[index] = default if own is None else own
    if pinned:
        qos = [[variant.qos for variant in each.task.variants] for each in instances]
        # A multiple of the common step, so that solvers can still divide by it.
        step = gcd(*costs.values(), *set(chain.from_iterable(qos))) or 1
        costs |= dict.fromkeys(pinned, sum(map(max, qos)) + sum(costs.values()) + step)
    return costs, frozenset(pinned)


def _share_owners(one: Task, other: Task) -> bool:
    return one.per == other.per


def _flow(system: System, instances_of: Mapping[str, range], message: Message) -> Flow:
    sender, receiver = system.task_named[message.sender], system.task_named[message.receiver]
    if not _share_owners(sender, receiver):
        pairing = Pairing.ALL
    elif message.across and sender.per is not None:
        pairing = Pairing.ACROSS
    else:
        pairing = Pairing.BY_OWNER  # two fleet-wide tasks are one such pair
    return Flow(instances_of[sender.name], instances_of[receiver.name], message.sizes, pairing)


def _groups(
    system: System, instances_of: Mapping[str, range], count: int
) -> tuple[tuple[int, ...], ...]:
    leader = list(range(count))

    def find(index: int) -> int:
        while leader[index] != index:
            leader[index] = leader[leader[index]]
            index = leader[index]
        return index

    for task in system.tasks:
        for name in task.together_with:
            ours, theirs = instances_of[task.name], instances_of[name]
            if _share_owners(task, system.task_named[name]):
                ties = list(zip(ours, theirs, strict=True))
            else:
                ties = [(ours[0], each) for each in (*ours, *theirs)] if ours and theirs else []
            for one, other in ties:
                leader[find(one)] = find(other)
    groups = defaultdict(list)
    for index in range(count):
        groups[find(index)].append(index)
    return tuple(map(tuple, groups.values()))
