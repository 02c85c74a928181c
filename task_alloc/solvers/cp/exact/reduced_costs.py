"""Bound net QoS, and find how far below that bound each single choice must leave it."""

from collections import defaultdict
from collections.abc import Sequence
from math import gcd

import numpy as np

from task_alloc.model.problem import Choice
from task_alloc.solvers.cp.arrays import Floats
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.exact.model import AssignmentModel
from task_alloc.solvers.cp.presolve import PresolvedProblem, ReducedCosts
from task_alloc.solvers.cp.programs.linear import row_prices

_MOST_CELLS = 4096  # of a knapsack table; beyond that loads are rounded down, which still bounds
_MOST_ROUNDS = 600
_PATIENCE = 12  # rounds without a better bound before the steps are shortened


def find_losses(
    presolved: PresolvedProblem, model: AssignmentModel, deadline: Deadline
) -> ReducedCosts | None:
    """Use the linear relaxation of the whole problem, or the processors' knapsacks if tighter."""
    program, stage = model.program, presolved.qos_stage
    relaxation = row_prices(program, program.objectives[stage], deadline) if program.exact else None
    if relaxation is None:
        return None
    profits, constant, error = program.priced(stage, relaxation)
    bound = program.offsets[stage] + constant + error + sum(max(each, 0) for each in profits)
    of_choice = {}
    for index, choices in model.choices.items():
        top = max(profits[var] for var in choices.values())
        of_choice.update({(index, choice): top - profits[var] for choice, var in choices.items()})
    losses = ReducedCosts(bound, of_choice)
    if len(presolved.needed) == 1 and len(presolved.groups) == len(presolved.problem.instances):
        prices = [relaxation[model.once[index]] for index in range(len(model.choices))]
        losses = min(
            losses,
            _Knapsacks(presolved, list(of_choice)).losses(prices, deadline),
            key=lambda each: each.bound,
        )
    return losses


class _Knapsacks:
    """Each task has a price, and each processor takes the choices that profit it most."""

    def __init__(self, presolved: PresolvedProblem, choices: Sequence[tuple[int, Choice]]) -> None:
        (resource,) = presolved.needed
        self._presolved = presolved
        self._choices = choices
        self._tasks = np.array([index for index, _ in choices])
        self._gains = np.array(
            [dict(presolved.gain(*each))[presolved.qos_stage] for each in choices], float
        )
        loads = [presolved.variant(index, at[0]).needs.get(resource, 0) for index, at in choices]
        on_host = defaultdict(list)
        for number, (_, (_, host)) in enumerate(choices):
            on_host[host].append(number)
        self._loads = [0] * len(choices)
        self._hosts = []  # the cells and the choices of each
        for host, numbers in on_host.items():
            own = [loads[number] for number in numbers]
            room = min(presolved.problem.processors[host].capacity.get(resource, 0), sum(own))
            unit = gcd(*own) or 1
            unit *= room // unit // _MOST_CELLS + 1
            for number in numbers:
                self._loads[number] = loads[number] // unit
            self._hosts.append((room // unit + 1, np.array(numbers)))

    def _tables(self, cells: int, items: Sequence[int], profits: Sequence[float]) -> list[Floats]:
        """Return the most profit by room, from none of the items, from the first, and so on."""
        tables = [np.zeros(cells)]
        for item in items:
            load, table = self._loads[item], tables[-1].copy()
            np.maximum(table[load:], table[: cells - load] + profits[item], out=table[load:])
            tables.append(table)
        return tables

    def _solve(self, prices: Floats) -> tuple[float, Floats]:
        """Return the bound at these prices, and how often each task is taken too many."""
        profits = self._gains - prices[self._tasks]
        listed, bound, taken = profits.tolist(), prices.sum(), []
        for cells, numbers in self._hosts:
            items = numbers[profits[numbers] > 0].tolist()
            tables, room = self._tables(cells, items, listed), cells - 1
            bound += tables[-1][room]
            for step in reversed(range(len(items))):
                if tables[step + 1].item(room) > tables[step].item(room):
                    taken.append(items[step])
                    room -= self._loads[items[step]]
        return bound, np.bincount(self._tasks[taken], minlength=len(prices)) - np.ones(len(prices))

    def _best_prices(self, start: Floats, deadline: Deadline) -> Floats:
        """Descend along subgradients, with momentum."""
        leave = 0.75 * deadline.remaining()
        prices = best = start
        lowest, stale = np.inf, 0
        direction = np.zeros(len(start))
        step = 0.01 * float(self._gains.std())
        for _ in range(_MOST_ROUNDS):
            bound, excess = self._solve(prices)
            stale += 1
            if bound < lowest:
                lowest, best, stale = bound, prices, 0
            elif stale == _PATIENCE:
                step, stale = step * 0.6, 0
            if (
                not excess.any()
                or deadline.remaining() <= leave
                or step < 1e-3 * self._presolved.qos_step
            ):
                break
            direction = 0.8 * direction + 0.2 * excess
            prices = prices + step * direction / (np.abs(direction).mean() or 1)
        return best

    def losses(self, start: Sequence[float], deadline: Deadline) -> ReducedCosts:
        prices = self._best_prices(np.array(start), deadline)
        profits = self._gains - prices[self._tasks]
        listed = profits.tolist()
        # What a processor loses if it must take a choice, and if it must not.
        taking, leaving = np.zeros(len(listed)), np.zeros(len(listed))
        bound = prices.sum() + 1e-11 * (np.abs(prices).sum() + np.abs(profits).sum())
        for cells, numbers in self._hosts:
            deadline.check()
            items = numbers[profits[numbers] > 0].tolist()
            before, after = (self._tables(cells, each, listed) for each in (items, items[::-1]))
            most = before[-1][-1]
            bound += most
            for item in numbers.tolist():
                taking[item] = most - listed[item] - before[-1][-1 - self._loads[item]]
            for step, item in enumerate(items):
                earlier, later, load = before[step], after[-2 - step][::-1], self._loads[item]
                taking[item] = most - listed[item] - (earlier[: cells - load] + later[load:]).max()
                leaving[item] = most - (earlier + later).max()
        # ReducedCosts on different processors add up; those on one processor do not.
        shunned: defaultdict[int, defaultdict[int, float]] = defaultdict(lambda: defaultdict(float))
        for item in np.flatnonzero(leaving).tolist():
            index, (_, host) = self._choices[item]
            shunned[index][host] = max(shunned[index][host], leaving[item])
        of_choice = {
            (index, at): loss + sum(v for host, v in shunned[index].items() if host != at[1])
            for (index, at), loss in zip(self._choices, taking.tolist(), strict=True)
        }
        return ReducedCosts(
            bound + self._presolved.empty_rank()[self._presolved.qos_stage], of_choice
        )
