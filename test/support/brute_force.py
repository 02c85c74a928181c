"""An oracle for tiny systems. It works on names and shares no logic with the model it checks."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product
from math import floor, inf

from task_alloc.model.expand import expand
from task_alloc.model.result import Assignment
from task_alloc.model.system import System


@dataclass(frozen=True)
class Case:
    """A system and the options to solve it with. The restart cost is in thousandths."""

    system: System
    running: tuple[Assignment, ...] = ()
    banned: tuple[Assignment, ...] = ()
    restart_cost: int = 0
    partial: bool = False
    busy: tuple[str, ...] = ()

    @cached_property
    def problem(self):
        return expand(
            self.system,
            running=self.running,
            banned=self.banned,
            restart_cost=self.restart_cost,
            busy=self.busy,
            partial=self.partial,
        )

    @cached_property
    def oracle(self):
        return Oracle(self)

    def model_rank(self, allocation):
        """The oracle's rank in the model's form, where `never` is one more cost in net QoS."""
        *placed, pinned, net_qos, changes, cpu = self.oracle.rank(allocation)
        cost = max(self.problem.restart_costs.values(), default=0)
        return (*placed, net_qos + pinned * cost, changes, cpu)

    def named(self, placement):
        """Turn a solver's placement into the oracle's form."""
        return {
            instance.name: (
                instance.task.variants[choice[0]].name,
                self.system.processors[choice[1]].name,
            )
            for instance, choice in zip(self.problem.instances, placement, strict=True)
            if choice is not None
        }


class Oracle:
    """An allocation here maps each placed task's name to its variant's and processor's names."""

    def __init__(self, case):
        self.case = case
        system = case.system
        self.processors = {each.name: each for each in system.processors}
        self.tasks = {}  # name: (task, owner)
        for task in system.tasks:
            if task.per is None:
                self.tasks[task.name] = (task, None)
            for each in system.processors:
                if task.per in each.tags:
                    self.tasks[f"{each.name}/{task.name}"] = (task, each.name)
        self.variants = {
            (name, variant.name): variant
            for name, (task, _) in self.tasks.items()
            for variant in task.variants
        }
        self.ties = [
            pair
            for task in system.tasks
            for other in task.together_with
            for pair in self._pairs(task.name, other, across=False)
        ]
        self.options = {name: self._options(name, case.banned) for name in self.tasks}
        self.standbys = {name: self._standby(name) for name in self.tasks}
        self.messages = [
            (sender, receiver, message.sizes)
            for message in system.messages
            for sender, receiver in self._pairs(message.sender, message.receiver, message.across)
        ]
        self.priorities = sorted({task.priority for task, _ in self.tasks.values()}, reverse=True)
        self.running = {
            each.task: (each.variant, each.processor)
            for each in case.running
            if each.task in self.tasks
        }

    def is_valid(self, allocation):
        return (
            (self.case.partial or len(allocation) == len(self.tasks))
            and all(choice in self.options[name] for name, choice in allocation.items())
            and self._ties_hold(allocation, decided=self.tasks)
            and all(self._fits(allocation, processor) for processor in self.processors)
            and self.links_hold(allocation)
        )

    def links_hold(self, allocation):
        traffic = Counter()
        for sender, receiver, sizes in self.messages:
            if sender in allocation and receiver in allocation:
                (variant, source), (_, target) = allocation[sender], allocation[receiver]
                if source != target:
                    names = [each.name for each in self.tasks[sender][0].variants]
                    traffic[frozenset((source, target))] += sizes[names.index(variant)]
        return all(self._link_holds(link, traffic) for link in self.case.system.links)

    def qos(self, allocation):
        return sum(self._qos[name, variant] for name, (variant, _) in allocation.items())

    @cached_property
    def _qos(self):
        def weighted(name, variant):
            owner = self.tasks[name][1]
            weight = Fraction(self.processors[owner].weight, 1000) if owner else 1
            return floor(variant.qos * weight + Fraction(1, 2))

        return {key: weighted(key[0], variant) for key, variant in self.variants.items()}

    def rank(self, allocation):
        """The four objectives in order; greater is better. `never` comes before all QoS."""
        priorities = [self.tasks[name][0].priority for name in allocation]
        changed = [name for name, choice in self.running.items() if allocation.get(name) != choice]
        costs = list(map(self._restart_cost, changed))
        cpu = sum(
            self.variants[name, variant].needs.get("cpu", 0)
            for name, (variant, _) in allocation.items()
        )
        net_qos = self.qos(allocation) - sum(cost for cost in costs if cost != "never")
        placed = map(priorities.count, self.priorities)
        return (*placed, -costs.count("never"), net_qos, -len(changed), -cpu)

    def _restart_cost(self, name):
        own = "never" if name in self.case.busy else self.tasks[name][0].restart_cost
        return self.case.restart_cost if own is None else own

    @cached_property
    def best(self):
        """A best allocation, or None if there is none."""
        return next((each for _, each in self.candidates if self.links_hold(each)), None)

    def most_qos(self, lowest_rank=()):
        """The most QoS of any allocation that ranks at least so high, or None."""
        rivals = (each for rank, each in self.candidates if rank >= lowest_rank)
        by_qos = sorted(rivals, key=self.qos, reverse=True)
        return next((self.qos(each) for each in by_qos if self.links_hold(each)), None)

    @cached_property
    def candidates(self):
        """Everything that keeps all rules but the links', with its rank, best first."""
        allocations, decided = [{}], set()
        for name, options in self.options.items():
            decided.add(name)
            longer = [
                extended
                for allocation, choice in product(allocations, options)
                if self._fits(extended := {**allocation, name: choice}, choice[1])
                if not self.standbys[name] or self._fits(extended, self.tasks[name][1])
            ]
            if self.case.partial:
                longer += allocations
            allocations = [each for each in longer if self._ties_hold(each, decided)]
        ranked = [(self.rank(each), each) for each in allocations]
        return sorted(ranked, key=lambda pair: pair[0], reverse=True)

    def _selects(self, selectors, processor, owner=None):
        words = {"any", processor, *self.processors[processor].tags}
        if processor == owner:
            words.add("self")
        return selectors is None or not words.isdisjoint(selectors)

    def _options(self, name, banned):
        task, owner = self.tasks[name]
        hosts = [each for each in self.processors.values() if sum(each.capacity.values()) > 0]
        resident = [
            (variant, host)
            for variant, host in product(task.variants, hosts)
            if self._selects(task.runs_on, host.name, owner)
            and self._selects(variant.runs_on, host.name, owner)
        ]
        # An unsteady processor keeps the tasks that it can run itself, and takes no other robot's.
        stays_home = any(host.name == owner and host.unsteady for _, host in resident)
        robots_task = any(task.per in host.tags for host in hosts)
        return [
            (variant.name, host.name)
            for variant, host in resident
            if (not host.draining or host.name == owner or host.spared & self._tied_to(name))
            and (host.name == owner or not (stays_home or (host.unsteady and robots_task)))
            and self._round_trip(owner, host.name)
            <= (inf if variant.max_latency is None else variant.max_latency)
            and Assignment(name, variant.name, host.name) not in banned
        ]

    def _round_trip(self, owner, host):
        if owner in (None, host):
            return 0
        measured = self.processors[owner].round_trips
        if measured is not None and self.processors[host].round_trips is not None:
            return measured.get(host, 0)
        return max(
            (
                link.latency
                for link in self.case.system.links
                for near, far in ((owner, host), (host, owner))
                if self._selects(link.first, near) and self._selects(link.second, far)
            ),
            default=0,
        )

    def _tied_to(self, name):
        tied = {name}
        for _ in self.ties:
            tied |= {each for pair in self.ties if tied.intersection(pair) for each in pair}
        return tied

    def _pairs(self, first, second, across):
        for one, other in product(self.tasks, repeat=2):
            (task, owner), (other_task, other_owner) = self.tasks[one], self.tasks[other]
            if (task.name, other_task.name) == (first, second):
                by_owner = task.per is not None and task.per == other_task.per
                if not by_owner or (owner != other_owner) == across:
                    yield one, other

    def _ties_hold(self, allocation, decided):
        nowhere = (None, None)
        return all(
            allocation.get(one, nowhere)[1] == allocation.get(other, nowhere)[1]
            for one, other in self.ties
            if one in decided and other in decided
        )

    def _fits(self, allocation, processor):
        room = dict(self.processors[processor].capacity)
        for name, (variant, host) in allocation.items():
            working = self.variants[name, variant].needs if host == processor else {}
            kept = self.standbys[name] if self.tasks[name][1] == processor else {}
            for resource in {*working, *kept}:
                need = max(working.get(resource, 0), kept.get(resource, 0))
                room[resource] = room.get(resource, 0) - need
        return min(room.values(), default=0) >= 0

    def _standby(self, name):
        """Return the needs that its owner keeps room for."""
        task, owner = self.tasks[name]
        at_home = [self.variants[name, v] for v, host in self._options(name, ()) if host == owner]

        def order(variant):
            needs, capacity = variant.needs, self.processors[owner].capacity
            too_large = any(need > capacity.get(each, 0) for each, need in needs.items())
            return too_large, needs.get("cpu", 0), sum(needs.values()), -variant.qos

        managed = [each for each in at_home if task.hot and each.is_managed]
        return min(managed, key=order).needs if managed else {}

    def _link_holds(self, link, traffic):
        used = Counter()
        for pair, size in traffic.items():
            one, other = pair
            near_ends = [
                near
                for near, far in ((one, other), (other, one))
                if self._selects(link.first, near) and self._selects(link.second, far)
            ]
            if near_ends:
                for budget in {"pair": [pair], "each": near_ends, "shared": ["all"]}[link.budget]:
                    used[budget] += size
        return all(size <= link.bandwidth for size in used.values())


def assert_honest(case, outcome):
    """Fail unless the outcome is valid, and its proof and its bound are true."""
    oracle = case.oracle
    rank = ()
    if outcome.placement is not None:
        allocation = case.named(outcome.placement)
        assert oracle.is_valid(allocation), f"breaks a rule: {allocation}"
        rank = oracle.rank(allocation)
    if outcome.proven:
        best = () if oracle.best is None else oracle.rank(oracle.best)
        assert rank == best, f"claims a proof for {rank}, but {oracle.best} has {best}"
    if outcome.qos_bound is not None and (most := oracle.most_qos(rank)) is not None:
        assert outcome.qos_bound >= most, f"bound {outcome.qos_bound} is below {most}"


def assert_optimal(case, outcome):
    """Fail unless the outcome is a proven best allocation, or proves that there is none."""
    assert_honest(case, outcome)
    assert outcome.proven, "not proven"
