"""The choices open to each task and what they are worth, less the budgets that cannot bind."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from math import gcd
from typing import NamedTuple

from task_alloc.model.problem import GONE, Choice, Pairing, Problem
from task_alloc.model.system import CPU, Variant, fits

# Instances that share a processor.
Group = tuple[int, ...]
# The same for groups whose members are of the same tasks and have the same residences.
Shape = tuple[int, ...]
# A group, with some of the choices of each member.
Candidates = tuple[Group, Sequence[Sequence[Choice]]]
# What one choice adds to a rank: pairs of a stage and an amount.
Gain = tuple[tuple[int, int], ...]


class ReducedCosts(NamedTuple):
    """A bound on net QoS, and how far below it each choice leaves any placement that has it.

    Both hold for the placements that leave nothing out. None of those has a choice not listed.
    """

    bound: float
    of_choice: Mapping[tuple[int, Choice], float]  # by instance and choice


class PresolvedProblem:
    """A rank has one stage for each priority, then net QoS, less changes and less cpu."""

    def __init__(self, problem: Problem) -> None:
        most = problem.most_traffic()
        networks = tuple(network for network in problem.networks if network.bandwidth < most)
        flows = tuple(f for f in problem.flows if networks and any(f.sizes) and f.pair_count)
        self.problem = replace(problem, networks=networks, flows=flows)
        self.qos_stage = len(problem.priorities)
        self.stages = self.qos_stage + 3
        self._stage_of = {priority: stage for stage, priority in enumerate(problem.priorities)}
        self._variants = [instance.task.variants for instance in problem.instances]
        sorts: dict[tuple[int, int], int] = {}
        # Each instance's first twin: one of the same task, with the same residences.
        self.twins = [
            sorts.setdefault((id(instance.task), id(instance.residences)), index)
            for index, instance in enumerate(problem.instances)
        ]
        self._open_hosts: dict[Shape, tuple[int, ...]] = {}
        self._sorted: dict[frozenset[frozenset[frozenset[int]]], tuple[int, ...]] = {}
        self.supply: Counter[str] = Counter()
        for processor in problem.processors:
            for resource, amount in processor.capacity.items():
                self.supply[resource] += amount
        # A group that fits nowhere, even alone, is left out from the start.
        self._fits_openly: dict[Shape, bool] = {}
        self.groups = [group for group in problem.groups if self._fits_somewhere(group)]
        self.twin_counts = Counter(self.twins[index] for group in self.groups for index in group)
        self.everything = [0] * self.qos_stage  # how many tasks there are of each priority
        self.most_qos = 0
        for twin, count in self.twin_counts.items():
            self.everything[self.placing_stage(twin)] += count
            self.most_qos += count * max(each.qos for each in self._variants[twin])
        variants = [variant for twin in self.twin_counts for variant in self._variants[twin]]
        self.qos_step = (
            gcd(*problem.restart_costs.values(), *(variant.qos for variant in variants)) or 1
        )

    def _fits_somewhere(self, group: Group) -> bool:
        problem = self.problem

        def fits_on(host: int, admits: Callable[[int, int, int], bool]) -> bool:
            room = problem.processors[host].capacity
            return all(
                any(
                    admits(index, number, host) and fits(variant.needs, room)
                    for number, variant in enumerate(self._variants[index])
                )
                for index in group
            )

        def is_open(index: int, variant: int, host: int) -> bool:
            return host in problem.instances[index].residences[variant].hosts

        shape = self.shape(group)
        if shape not in self._fits_openly:
            self._fits_openly[shape] = any(fits_on(h, is_open) for h in self.open_hosts(group))
        if self._fits_openly[shape] and not (problem.banned and problem.banned.keys() & group):
            return True
        hosts = chain(self.own_hosts(group), self.open_hosts(group) * self._fits_openly[shape])
        return any(fits_on(host, problem.allows) for host in hosts)

    def variant(self, index: int, variant: int) -> Variant:
        return self._variants[index][variant]

    def shape(self, group: Group) -> Shape:
        """Groups of one shape differ only in their owners, their bans and where they run now."""
        return tuple([self.twins[index] for index in group])

    def owner(self, group: Group) -> int | None:
        return self.problem.instances[group[0]].owner

    def allowed(self, index: int, host: int) -> tuple[int, ...]:
        """Return the variants that may run on the host, whether or not they fit."""
        allows = self.problem.allows
        return tuple([n for n in range(len(self._variants[index])) if allows(index, n, host)])

    def host_signatures(self) -> list[int]:
        """Number the processors, giving the same number to those open to the same variants."""
        problem = self.problem
        firsts = (problem.instances[index] for index in set(self.twins))
        signatures = [0] * len(problem.processors)
        for bit, hosts in enumerate({r.hosts: 0 for first in firsts for r in first.residences}):
            for host in hosts:
                signatures[host] |= 1 << bit
        return signatures

    def open_hosts(self, group: Group) -> tuple[int, ...]:
        """Return the processors where residence admits every group of this shape."""
        shape = self.shape(group)
        if shape not in self._open_hosts:
            members = frozenset(
                frozenset(residence.hosts for residence in self.problem.instances[index].residences)
                for index in group
            )
            if members not in self._sorted:
                unions = [frozenset[int]().union(*member) for member in members]
                self._sorted[members] = tuple(sorted(unions[0].intersection(*unions)))
            self._open_hosts[shape] = self._sorted[members]
        return self._open_hosts[shape]

    def own_hosts(self, group: Group) -> list[int]:
        """Return the owners of the group's tasks, which may host it though closed to others."""
        owners = {self.problem.instances[index].owner for index in group}
        return sorted(owner for owner in owners if owner is not None)

    def homes(self, group: Group) -> list[int]:
        """Return where the group's tasks run now, and then their owners."""
        running = self.problem.running
        now = [running[index][1] for index in group if index in running]
        return [host for host in dict.fromkeys(now + self.own_hosts(group)) if host != GONE]

    def candidates(self, group: Group, hosts: Iterable[int] | None = None) -> Candidates:
        """Return the choices open to the group's members on these hosts, by default on any."""
        if hosts is None:
            hosts = (*self.own_hosts(group), *self.open_hosts(group))
        hosts = dict.fromkeys(hosts)
        return group, [[(n, host) for host in hosts for n in self.allowed(i, host)] for i in group]

    def placing_stage(self, index: int) -> int:
        return self._stage_of[self.problem.instances[index].task.priority]

    def gain(self, index: int, choice: Choice) -> Gain:
        return self.worth(index, choice[0], stays=self.problem.running.get(index) == choice)

    def worth(self, index: int, number: int, *, stays: bool) -> Gain:
        variant = self._variants[index][number]
        return (
            (self.placing_stage(index), 1),
            (self.qos_stage, variant.qos + stays * self.problem.restart_costs.get(index, 0)),
            (self.qos_stage + 1, stays),
            (self.qos_stage + 2, -variant.needs.get(CPU, 0)),
        )

    def empty_rank(self) -> list[int]:
        """Return the rank with nothing placed, and so with every running task changed."""
        costs = self.problem.restart_costs
        return [0] * self.qos_stage + [-sum(costs.values()), -len(costs), 0]

    def ideal_rank(self) -> list[int]:
        """Return the rank if every task had its best choice, with room for all."""
        rank = self.empty_rank()
        running = self.problem.running
        alike = Counter(
            (i, running[i][0]) if self.problem.may_stay(i) else (self.twins[i], None)
            for group in self.groups
            for i in group
        )
        for (twin, stays), count in alike.items():
            variants = range(len(self._variants[twin]))
            for stage, amount in max(self.worth(twin, n, stays=n == stays) for n in variants):
                rank[stage] += count * amount
        return rank

    def lacks_supply(self) -> bool:
        """Whether the least that all tasks need of some resource is more than the fleet has."""
        least: Counter[str] = Counter()
        for twin, count in self.twin_counts.items():
            variants = self._variants[twin]
            for name in variants[0].needs:
                least[name] += count * min(each.needs.get(name, 0) for each in variants)
        return any(amount > self.supply[name] for name, amount in least.items())

    def size(self) -> int:
        """Estimate the variables in the 0/1 model of the whole problem."""
        choices = sum(
            len(residence.hosts) + (instance.owner is not None)
            for instance in self.problem.instances
            for residence in instance.residences
        )
        hosts = len(self.problem.processors)
        return choices + sum(
            flow.pair_count * (4 if flow.pairing is Pairing.BY_OWNER else hosts)
            for flow in self.problem.flows
        )
