"""The 0/1 model, with all of the choices or only some."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache

from task_alloc.model.problem import BudgetKey, Choice, Flow, Placement
from task_alloc.model.system import fits
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.presolve import Candidates, Group, PresolvedProblem
from task_alloc.solvers.cp.programs.integer import IntegerProgram, Terms

# Variables of one task, so at most one of them is set.
_Either = frozenset[int]
_CERTAIN: _Either = frozenset()


class AssignmentModel:
    """One variable for each task, variant and host."""

    def __init__(
        self,
        presolved: PresolvedProblem,
        candidates: Iterable[Candidates],
        deadline: Deadline,
        *,
        optional: bool,
    ) -> None:
        self.program = IntegerProgram(presolved.empty_rank())
        self.choices: dict[int, dict[Choice, int]] = {}  # the variables, by instance
        self._presolved = presolved
        self._problem = presolved.problem
        self._budgets_between = cache(presolved.problem.budgets_between)
        self.optional = optional
        self._products: dict[tuple[_Either, _Either], int] = {}
        self._loads: defaultdict[tuple[int, str], Terms] = defaultdict(dict)
        for group, choices in candidates:
            deadline.check()
            self._add_group(group, choices)
        for (host, resource), terms in self._loads.items():
            deadline.check()
            self.program.at_most(terms, self._problem.processors[host].capacity.get(resource, 0))
        self._add_budgets(deadline)

    def placement(self, values: Sequence[int]) -> Placement:
        placement: list[Choice | None] = [None] * len(self._problem.instances)
        for index, choices in self.choices.items():
            placement[index] = next(
                (choice for choice, var in choices.items() if values[var]), None
            )
        return placement

    def values(self, placement: Placement) -> list[int]:
        values = [0] * len(self.program.upper)
        for index, choices in self.choices.items():
            if (choice := placement[index]) and choice in choices:
                values[choices[choice]] = 1
        for sides, var in self._products.items():
            values[var] = int(all(any(values[each] for each in side) for side in sides))
        return values

    def _add_group(self, group: Group, candidates: Sequence[Iterable[Choice]]) -> None:
        presolved, processors = self._presolved, self._problem.processors
        fitting: defaultdict[int, list[list[int]]] = defaultdict(lambda: [[] for _ in group])
        for rank, index in enumerate(group):
            self.choices[index] = {}
            for variant, host in candidates[rank]:
                if fits(presolved.variant(index, variant).needs, processors[host].capacity):
                    fitting[host][rank].append(variant)
        for host, variants in fitting.items():
            if not all(variants):
                continue
            first, *others = (
                [self._add_choice(index, (variant, host)) for variant in numbers]
                for index, numbers in zip(group, variants, strict=True)
            )
            for other in others:
                self.program.equal(dict.fromkeys(first, 1) | dict.fromkeys(other, -1), 0)
        for index in group:
            once = dict.fromkeys(self.choices[index].values(), 1)
            (self.program.at_most if self.optional else self.program.equal)(once, 1)

    def _add_choice(self, index: int, choice: Choice) -> int:
        presolved = self._presolved
        var = self.choices[index][choice] = self.program.variable()
        for stage, amount in presolved.gain(index, choice):
            if amount:
                self.program.objectives[stage][var] = amount
        for resource, need in presolved.variant(index, choice[0]).needs.items():
            if need:
                self._loads[choice[1], resource][var] = need
        return var

    def _add_budgets(self, deadline: Deadline) -> None:
        products: defaultdict[BudgetKey, list[tuple[_Either, _Either, int]]] = defaultdict(list)
        most: defaultdict[BudgetKey, int] = defaultdict(int)
        for flow in self._problem.flows:
            for sender, receiver in flow.pairs():
                deadline.check()
                if sender != receiver and sender in self.choices and receiver in self.choices:
                    for key, cases in self._cases(flow, sender, receiver).items():
                        products[key] += cases
                        most[key] += max(size for _, _, size in cases)
        for key, size in most.items():
            if size > (bandwidth := self._problem.networks[key[0]].bandwidth):
                deadline.check()
                terms: Terms = {}
                for sending, receiving, size in products[key]:
                    for var in self._both(sending, receiving):
                        terms[var] = terms.get(var, 0) + size
                self.program.at_most(terms, bandwidth)

    def _cases(
        self, flow: Flow, sender: int, receiver: int
    ) -> dict[BudgetKey, list[tuple[_Either, _Either, int]]]:
        """Return, by budget, the sender's and the receiver's choices that load it, and how much."""
        receiving: defaultdict[int, list[int]] = defaultdict(list)
        for (_, host), var in self.choices[receiver].items():
            receiving[host].append(var)
        covered: dict[int, dict[BudgetKey, _Either]] = {}
        sending: defaultdict[tuple[BudgetKey, _Either, int], list[int]] = defaultdict(list)
        for (variant, host), var in self.choices[sender].items():
            if host not in covered:
                reached: defaultdict[BudgetKey, list[int]] = defaultdict(list)
                for far, variables in receiving.items():
                    for key in self._budgets_between(host, far):
                        reached[key] += variables
                covered[host] = {key: frozenset(each) for key, each in reached.items()}
            for key, either in covered[host].items() if flow.sizes[variant] else ():
                sending[key, either, flow.sizes[variant]].append(var)
        cases = defaultdict(list)
        for (key, either, size), variables in sending.items():
            if self._certain(receiver, len(either)):
                cases[key].append((frozenset(variables), _CERTAIN, size))
            elif self._certain(sender, len(variables)):
                cases[key].append((either, _CERTAIN, size))
            else:
                cases[key].append((frozenset(variables), either, size))
        return cases

    def _certain(self, index: int, count: int) -> bool:
        return not self.optional and count == len(self.choices[index])

    def _both(self, one: _Either, other: _Either) -> Iterable[int]:
        """Return variables whose sum is 1 if both sides are set."""
        if other is _CERTAIN:
            return one
        if (one, other) not in self._products:
            var = self._products[one, other] = self.program.variable()
            self.program.at_most(dict.fromkeys(one | other, 1) | {var: -1}, 1)
        return [self._products[one, other]]
