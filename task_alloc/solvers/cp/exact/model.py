"""The 0/1 model of some groups of tasks, in the room that all the others leave."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from task_alloc.model.problem import BudgetKey, Choice, Flow, Pairing, Placement
from task_alloc.model.system import fits
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.presolve import Candidates, Group, Moves
from task_alloc.solvers.cp.programs.integer import IntegerProgram, Terms
from task_alloc.solvers.cp.solution import FeasibleSolution

# Variables of one task, so at most one of them is set.
_Either = frozenset[int]
_CERTAIN: _Either = frozenset()


class AssignmentModel:
    """One variable for each task, variant and host. The solution must not hold these groups."""

    def __init__(
        self,
        solution: FeasibleSolution,
        candidates: Iterable[Candidates],
        deadline: Deadline,
        *,
        optional: bool,
    ) -> None:
        self.program = IntegerProgram(solution.rank)
        self.choices: dict[int, dict[Choice, int]] = {}  # the variables, by instance
        self.once: dict[int, int] = {}  # the row that places each instance, unless optional
        self._ledger = solution
        self.optional = optional
        self._products: dict[tuple[_Either, _Either], int] = {}
        self._loads: defaultdict[tuple[int, str], Terms] = defaultdict(dict)
        for group, choices in candidates:
            deadline.check()
            self._add_group(group, choices)
        for (host, resource), terms in self._loads.items():
            deadline.check()
            self.program.at_most(terms, solution.room[host].get(resource, 0))
        if solution.presolved.problem.flows:
            self._add_budgets(deadline)

    def moves(self, values: Sequence[int]) -> Moves:
        return {
            index: next((choice for choice, var in choices.items() if values[var]), None)
            for index, choices in self.choices.items()
        }

    def values(self, placement: Placement) -> list[int]:
        values = [0] * len(self.program.upper)
        for index, choices in self.choices.items():
            if (choice := placement[index]) and choice in choices:
                values[choices[choice]] = 1
        for sides, var in self._products.items():
            values[var] = int(all(any(values[each] for each in side) for side in sides))
        return values

    def _add_group(self, group: Group, candidates: Sequence[Iterable[Choice]]) -> None:
        presolved, room = self._ledger.presolved, self._ledger.room
        fitting: defaultdict[int, list[list[int]]] = defaultdict(lambda: [[] for _ in group])
        for rank, index in enumerate(group):
            self.choices[index] = {}
            for variant, host in candidates[rank]:
                if fits(presolved.variant(index, variant).needs, room[host]):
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
            self.once[index] = len(self.program.rows)
            once = dict.fromkeys(self.choices[index].values(), 1)
            (self.program.at_most if self.optional else self.program.equal)(once, 1)

    def _add_choice(self, index: int, choice: Choice) -> int:
        presolved = self._ledger.presolved
        var = self.choices[index][choice] = self.program.variable()
        for stage, amount in presolved.gain(index, choice):
            if amount:
                self.program.objectives[stage][var] = amount
        for resource, need in presolved.variant(index, choice[0]).needs.items():
            if need:
                self._loads[choice[1], resource][var] = need
        return var

    def _add_budgets(self, deadline: Deadline) -> None:
        link_loads = self._ledger.link_loads
        linear: defaultdict[BudgetKey, Terms] = defaultdict(dict)
        products: defaultdict[BudgetKey, list[tuple[_Either, _Either, int]]] = defaultdict(list)
        most: defaultdict[BudgetKey, int] = defaultdict(int)
        for index, choices in self.choices.items():
            worst: dict[BudgetKey, int] = {}
            for choice, var in choices.items():
                deadline.check()
                for key, size in link_loads.added_by(index, choice).items():
                    linear[key][var] = size
                    worst[key] = max(size, worst.get(key, 0))
            for key, size in worst.items():
                most[key] += size
        for flow in self._ledger.presolved.problem.flows:
            for sender, receiver in self._free_pairs(flow):
                deadline.check()
                for key, cases in self._cases(flow, sender, receiver).items():
                    products[key] += cases
                    most[key] += max(size for _, _, size in cases)
        for key, size in most.items():
            if size > (room := link_loads.room(key)):
                deadline.check()
                terms = linear[key]
                for sending, receiving, size in products[key]:
                    for var in self._both(sending, receiving):
                        terms[var] = terms.get(var, 0) + size
                self.program.at_most(terms, room)

    def _free_pairs(self, flow: Flow) -> Iterator[tuple[int, int]]:
        offset = flow.receivers.start - flow.senders.start
        receivers = [index for index in self.choices if index in flow.receivers]
        for sender in self.choices:
            if sender not in flow.senders:
                continue
            if flow.pairing is Pairing.BY_OWNER:
                paired = [sender + offset] if sender + offset in self.choices else []
            else:
                own = sender + offset if flow.pairing is Pairing.ACROSS else None
                paired = [receiver for receiver in receivers if receiver != own]
            yield from ((sender, receiver) for receiver in paired if receiver != sender)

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
                    for key in self._ledger.link_loads.budgets_between(host, far):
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
