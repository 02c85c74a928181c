"""A placement under change, with its broken rules and its score kept up to date move by move."""

from collections import Counter, defaultdict
from functools import lru_cache
from typing import TypeVar

from task_alloc.model.problem import BudgetKey, Choice, Flow, Pairing, Placement, Problem
from task_alloc.model.system import CPU, Resources
from task_alloc.solvers.protocol import Outcome, Search

_REMEMBERED_PAIRS = 2**16
_Key = TypeVar("_Key")


class IncrementalSolution:
    """Starts with nothing placed. Callers place or leave out a group's members together."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.placement: list[Choice | None] = [None] * len(problem.instances)
        self._room = [defaultdict(int, each.capacity) for each in problem.processors]
        self._traffic = _LinkLoads(problem, self.placement)
        self._group_of = {
            index: number
            for number, group in enumerate(problem.groups)
            if len(group) > 1
            for index in group
        }
        self._members_placed: Counter[int] = Counter()
        self._members_on: Counter[tuple[int, int]] = Counter()
        self._placed = dict.fromkeys(problem.priorities, 0)
        self._changes = len(problem.running)
        self._net_qos = -sum(problem.restart_costs.values())
        self._overload = self._strays = self._split_pairs = self._cpu = 0

    @property
    def faults(self) -> tuple[int, int, int, int]:
        """Processor overload, network overload, broken residences and broken coresidences."""
        return self._overload, self._traffic.overload, self._strays, self._split_pairs

    @property
    def rank(self) -> tuple[int, ...]:
        """The same as `Score.rank`."""
        return (*self._placed.values(), self._net_qos, -self._changes, -self._cpu)

    @property
    def is_allocation(self) -> bool:
        whole = sum(self._placed.values()) == len(self.placement)
        return not any(self.faults) and (whole or self.problem.partial)

    def adds_overload(self, index: int, choice: Choice) -> bool:
        """Whether the move would raise processor overload: much cheaper than making it."""
        variants = self.problem.instances[index].task.variants
        before, overload = self.placement[index], self._overload
        steps = [(choice, 1), (before, -1)] if before else [(choice, 1)]
        for (variant, processor), sign in steps:
            self._take(variants[variant].needs, processor, sign)
        added = self._overload > overload
        for (variant, processor), sign in steps:
            self._take(variants[variant].needs, processor, -sign)
        return added

    def move(self, index: int, choice: Choice | None) -> None:
        before, self.placement[index] = self.placement[index], None
        if before:
            self._count(index, before, -1)
        if choice:
            self._count(index, choice, 1)
        self.placement[index] = choice

    def _count(self, index: int, choice: Choice, sign: int) -> None:
        task = self.problem.instances[index].task
        variant, processor = task.variants[choice[0]], choice[1]
        self._take(variant.needs, processor, sign)
        self._traffic.count(index, choice, sign)
        self._strays += sign * (not self.problem.allows(index, *choice))
        if (group := self._group_of.get(index)) is not None:
            elsewhere = self._members_placed[group] - self._members_on[group, processor]
            self._split_pairs += sign * elsewhere
            self._members_placed[group] += sign
            _add(self._members_on, (group, processor), sign)
        self._placed[task.priority] += sign
        self._net_qos += sign * variant.qos
        self._cpu += sign * variant.needs.get(CPU, 0)
        if self.problem.running.get(index) == choice:
            self._changes -= sign
            self._net_qos += sign * self.problem.restart_costs[index]

    def _take(self, needs: Resources, processor: int, sign: int) -> None:
        room = self._room[processor]
        for resource, need in needs.items():
            before = room[resource]
            after = room[resource] = before - sign * need
            if before < 0 or after < 0:
                self._overload += min(before, 0) - min(after, 0)


class BestSolution:
    """The best allocation among the solutions offered so far."""

    def __init__(self, search: Search) -> None:
        self.placement: Placement | None = None
        self._rank: tuple[int, ...] = ()
        self._on_improved = search.on_improved

    def offer(self, solution: IncrementalSolution) -> None:
        if solution.is_allocation and solution.rank > self._rank:
            self.placement, self._rank = tuple(solution.placement), solution.rank
            if self._on_improved:
                self._on_improved(self.placement)

    def outcome(self, problem: Problem, solver: str) -> Outcome:
        placement, doubts = self.placement, []
        if placement and None in placement:
            doubts.append("left out tasks that fit")
        if placement and any(
            problem.may_stay(index) and placement[index] != problem.running[index]
            for index in problem.pinned
        ):
            doubts.append("changed a busy or `restart_cost: never` task that could stay")
        notes = tuple(f"the {solver} solver may have {doubt}: try cp" for doubt in doubts)
        return Outcome(placement, notes=notes)


class _End:
    """The senders or the receivers of a flow, with their weights summed by processor.

    A sender weighs its message's size and a receiver 1, so a pair's traffic is their product.
    """

    def __init__(self, flow: Flow, *, sending: bool) -> None:
        self.instances = flow.senders if sending else flow.receivers
        self.weights: Counter[int] = Counter()
        self._sizes = flow.sizes if sending else None

    def weight(self, variant: int) -> int:
        return self._sizes[variant] if self._sizes else 1


class _LinkLoads:
    """The load on each network budget. A move costs one step for each processor it talks to."""

    def __init__(self, problem: Problem, placement: Placement) -> None:
        self.overload = 0
        self._placement = placement
        self._bandwidths = [network.bandwidth for network in problem.networks]
        self._budgets_between = lru_cache(_REMEMBERED_PAIRS)(problem.budgets_between)
        self._loads: Counter[BudgetKey] = Counter()
        self._ends: list[list[tuple[Pairing, _End, _End]]] = [[] for _ in placement]
        for flow in problem.flows if problem.networks else ():
            senders, receivers = _End(flow, sending=True), _End(flow, sending=False)
            for near, far in ((senders, receivers), (receivers, senders)):
                for index in near.instances:
                    self._ends[index].append((flow.pairing, near, far))

    def count(self, index: int, choice: Choice, sign: int) -> None:
        variant, here = choice
        for pairing, near, far in self._ends[index]:
            weight = sign * near.weight(variant)
            if pairing is not Pairing.BY_OWNER:
                _add(near.weights, here, weight)
                for there, far_weight in far.weights.items():
                    self._carry(here, there, weight * far_weight)
            if pairing is not Pairing.ALL and (
                partner := self._placement[far.instances[index - near.instances.start]]
            ):
                # `across` reaches everyone but the partner with the same owner.
                size = weight * far.weight(partner[0])
                self._carry(here, partner[1], size if pairing is Pairing.BY_OWNER else -size)

    def _carry(self, one: int, other: int, size: int) -> None:
        for key in self._budgets_between(one, other):
            excess = self._loads[key] - self._bandwidths[key[0]]
            self.overload += max(excess + size, 0) - max(excess, 0)
            _add(self._loads, key, size)


def _add(counter: Counter[_Key], key: _Key, amount: int) -> None:
    """Drop what falls to zero, or a long search would fill the counter with every key it tried."""
    if total := counter.get(key, 0) + amount:
        counter[key] = total
    else:
        counter.pop(key, None)
