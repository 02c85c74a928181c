"""The textbook model as rows over 0/1 variables, the same for every engine."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import floor, gcd, isfinite
from typing import NamedTuple

from task_alloc.model.problem import Choice, Placement, Problem
from task_alloc.model.system import CPU
from task_alloc.solvers.budgets import ExplicitBudget, budgets_that_can_bind
from task_alloc.solvers.protocol import Search

# Coefficients by variable.
Terms = dict[int, int]


class TextbookRow(NamedTuple):
    terms: Terms
    limit: int
    equal: bool = False  # otherwise at most


class TextbookResult(NamedTuple):
    chosen: frozenset[int] | None  # the variables that are 1
    proven: bool
    bound: int | None = None


class ModelUnfinishedError(Exception):
    pass


def whole_bound(bound: float) -> int | None:
    """Round an engine's upper bound down, but not for an error in its last digits."""
    return floor(bound + 1e-4) if isfinite(bound) else None


def _reduced(terms: Terms) -> tuple[Terms, int]:
    unit = gcd(*terms.values()) or 1
    return {variable: value // unit for variable, value in terms.items() if value}, unit


class TextbookModel:
    """Raises ModelUnfinishedError if the search ends before the model is built."""

    def __init__(self, problem: Problem, search: Search) -> None:
        self.rows: list[TextbookRow] = []
        self._problem = problem
        self._search = search
        self._choices: list[tuple[int, Choice]] = []
        # For each instance and host, the variable of each variant.
        self._variables: list[dict[int, dict[int, int]]] = []
        qos: Terms = {}
        cpu: Terms = {}
        loads: dict[tuple[int, str], Terms] = defaultdict(dict)
        for index, instance in enumerate(problem.instances):
            self._check_time()
            self._variables.append({})
            for rank, variant in enumerate(instance.task.variants):
                for host in problem.hosts(index, rank):
                    variable = len(self._choices)
                    self._choices.append((index, (rank, host)))
                    self._variables[index].setdefault(host, {})[rank] = variable
                    qos[variable], cpu[variable] = variant.qos, -variant.needs.get(CPU, 0)
                    if problem.running.get(index) == (rank, host):
                        qos[variable] += problem.restart_costs[index]
                    for resource, need in variant.needs.items():
                        loads[host, resource][variable] = need
            self.rows.append(TextbookRow(self._on(index, self._variables[index]), 1, equal=True))
        self.variable_count = len(self._choices)
        self.qos, self.qos_unit = _reduced(qos)
        self.saved_cpu, _ = _reduced(cpu)
        for (host, resource), terms in loads.items():
            self._at_most(terms, problem.processors[host].capacity.get(resource, 0))
        for group in problem.groups:
            for one, other in pairwise(group):
                self._tie(one, other)
        for budget in budgets_that_can_bind(problem):
            self._limit_traffic(budget)

    def placement(self, chosen: Iterable[int]) -> Placement:
        choices = dict(self._choices[each] for each in chosen if each < len(self._choices))
        return [choices.get(index) for index in range(len(self._variables))]

    def _check_time(self) -> None:
        if not self._search.remaining():
            raise ModelUnfinishedError

    def _on(self, index: int, hosts: Iterable[int], weight: int = 1) -> Terms:
        """Return terms that sum to the weight if the instance is on one of the hosts."""
        variables = self._variables[index]
        return {each: weight for host in hosts for each in variables.get(host, {}).values()}

    def _at_most(self, terms: Terms, limit: int) -> None:
        self._check_time()
        terms, unit = _reduced(terms)
        self.rows.append(TextbookRow(terms, limit // unit))

    def _tie(self, one: int, other: int) -> None:
        self._check_time()
        for host in self._variables[one].keys() | self._variables[other].keys():
            terms = self._on(one, [host]) | self._on(other, [host], -1)
            self.rows.append(TextbookRow(terms, 0, equal=True))

    def _limit_traffic(self, budget: ExplicitBudget) -> None:
        load: Terms = {}
        for flow in self._problem.flows:
            self._check_time()
            for sender, receiver in flow.pairs():
                ends = (self._variables[each].keys() for each in (sender, receiver))
                if sender != receiver and not all(each.isdisjoint(budget.near) for each in ends):
                    load |= self._traffic(sender, receiver, flow.sizes, budget)
        self._at_most(load, budget.bandwidth)

    def _traffic(
        self, sender: int, receiver: int, sizes: Sequence[int], budget: ExplicitBudget
    ) -> Terms:
        """Add a variable for each size, forced to 1 if a message that large uses the budget."""
        targets = self._variables[receiver].keys()
        near, far = budget.near.intersection(targets), budget.far.intersection(targets)
        sources: dict[frozenset[int], list[int]] = defaultdict(list)
        for host in self._variables[sender]:
            covered = far if host in budget.near else frozenset()
            if covered := (covered | near if host in budget.far else covered) - {host}:
                sources[covered].append(host)
        load: Terms = {}
        for smaller, size in pairwise(sorted({0, *sizes}) if sources else ()):
            crosses = self.variable_count
            self.variable_count += 1
            load[crosses] = size - smaller
            for covered, hosts in sources.items():
                sent = {
                    variable: 1
                    for host in hosts
                    for rank, variable in self._variables[sender][host].items()
                    if sizes[rank] >= size
                }
                self._at_most(sent | self._on(receiver, covered) | {crosses: -1}, 1)
        return load
