"""Lagrangian relaxation by processor: tighter than pooling, where each one is a plain knapsack."""

from collections import defaultdict
from collections.abc import Sequence
from math import floor, gcd

import numpy as np

from task_alloc.model.problem import Choice
from task_alloc.solvers.cp.arrays import Floats
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.decomposition.dantzig_wolfe import DantzigWolfe
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import PresolvedProblem, ReducedCosts
from task_alloc.solvers.cp.programs.knapsack import with_one_of
from task_alloc.solvers.cp.tuning import TUNING


def tightest_costs(best: Incumbent, relaxation: DantzigWolfe, deadline: Deadline) -> ReducedCosts:
    """Return the decomposition's reduced costs, or the knapsacks' if their bound is lower."""
    presolved, costs = best.presolved, relaxation.reduced_costs(deadline)
    tasks = presolved.problem.system.tasks
    resources = {name for task in tasks for variant in task.variants for name in variant.needs}
    if len(resources) == 1 and (prices := relaxation.task_prices(deadline)):
        knapsacks = _Knapsacks(presolved, resources.pop(), list(costs.of_choice))
        costs = min(costs, knapsacks.reduced_costs(prices, deadline), key=lambda each: each.bound)
        best.bound_rank([*presolved.everything, floor(costs.bound)])
    return costs


class _Knapsacks:
    """Each task has a price, and each processor takes the choices that profit it most."""

    def __init__(
        self, presolved: PresolvedProblem, resource: str, choices: Sequence[tuple[int, Choice]]
    ) -> None:
        self._presolved = presolved
        capacities = [each.capacity.get(resource, 0) for each in presolved.problem.processors]
        choices = self._choices = [
            (index, (variant, host))
            for index, (variant, host) in choices
            if presolved.variant(index, variant).needs.get(resource, 0) <= capacities[host]
        ]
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
            room = min(capacities[host], sum(own))
            unit = gcd(*own) or 1
            unit *= room // unit // TUNING.most_cells + 1
            for number in numbers:
                self._loads[number] = loads[number] // unit
            self._hosts.append((room // unit + 1, np.array(numbers)))

    def _tables(self, cells: int, items: Sequence[int], profits: Sequence[float]) -> list[Floats]:
        """Return the most profit by room, from none of the items, from the first, and so on."""
        tables = [np.zeros(cells)]
        for item in items:
            tables.append(with_one_of(tables[-1], [(self._loads[item], profits[item])]))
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
        for _ in range(TUNING.subgradient_steps):
            bound, excess = self._solve(prices)
            stale += 1
            if bound < lowest:
                lowest, best, stale = bound, prices, 0
            elif stale == TUNING.subgradient_patience:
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

    def reduced_costs(self, start: Sequence[float], deadline: Deadline) -> ReducedCosts:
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
        # Costs on different processors add up; those on one processor do not.
        shunned: defaultdict[int, defaultdict[int, float]] = defaultdict(lambda: defaultdict(float))
        for item in np.flatnonzero(leaving).tolist():
            index, (_, host) = self._choices[item]
            shunned[index][host] = max(shunned[index][host], leaving[item])
        of_choice = {
            (index, at): cost + sum(v for host, v in shunned[index].items() if host != at[1])
            for (index, at), cost in zip(self._choices, taking.tolist(), strict=True)
        }
        return ReducedCosts(
            bound + self._presolved.empty_rank()[self._presolved.qos_stage], of_choice
        )
