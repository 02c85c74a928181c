"""A problem as the parameters of allocation.mzn, and a solution as a placement."""

from collections.abc import Callable, Sequence
from itertools import compress, islice
from math import gcd
from typing import Any

from task_alloc.model.problem import GONE, Placement, Problem
from task_alloc.model.system import CPU, Task, Variant
from task_alloc.solvers.budgets import budgets_that_can_bind

# Gecode's integers end at 2**31 - 2. This leaves room for rounding up, and for a second term.
_LARGEST_SUM = 10**9
# MiniZinc needs seconds and hundreds of megabytes just to compile a model with this many terms.
MAX_TERMS = 500_000


def is_too_large(problem: Problem) -> bool:
    variants = max(len(instance.task.variants) for instance in problem.instances)
    budgets = sum(1 for _ in islice(budgets_that_can_bind(problem), MAX_TERMS // 10))
    messages = sum(flow.pair_count for flow in problem.flows) if budgets else 0
    choices = len(problem.instances) * variants * len(problem.processors)
    return choices + (budgets + variants) * messages + 10 * budgets >= MAX_TERMS


class ModelData:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._tasks = [instance.task for instance in problem.instances]
        # The model's variants 1, 2, ... as indices in each task.
        self._by_qos = [
            sorted(range(len(task.variants)), key=[each.qos for each in task.variants].__getitem__)
            for task in self._tasks
        ]
        self._variant_count = max(map(len, self._by_qos))
        self.rounded = False  # whether amounts lost digits, so that nothing can be proven
        # Before the QoS objective comes one for each priority, where tasks may be left out.
        self.levels = problem.priorities if problem.partial else ()
        self._change_costs: list[list[int]] = []  # by objective and running task
        leaders = {index: group[0] + 1 for group in problem.groups for index in group}
        self.parameters: dict[str, Any] = {
            "task_count": len(self._tasks),
            "variant_count": self._variant_count,
            "processor_count": len(problem.processors),
            "hosts": [self._hosts(index) for index in range(len(self._tasks))],
            "leader": [leaders[index] for index in range(len(self._tasks))],
            **self._resources(),
            **self._network(),
            **self._running(),
            **self._objectives(),
        }

    def placement(self, variants: Sequence[int], hosts: Sequence[int]) -> Placement:
        return tuple(
            (order[variant - 1], host - 1) if variant else None
            for order, variant, host in zip(self._by_qos, variants, hosts, strict=True)
        )

    def reached(self, placement: Placement) -> list[int]:
        """Return each objective's value in the model's units."""
        variants = [
            order.index(choice[0]) + 1 if choice else 0
            for order, choice in zip(self._by_qos, placement, strict=True)
        ]
        changed = [placement[index] != choice for index, choice in self._problem.running.items()]
        return [
            sum(row[variant] for row, variant in zip(gains, variants, strict=True))
            - sum(compress(costs, changed))
            for gains, costs in zip(self.parameters["gain"], self._change_costs, strict=True)
        ]

    def _row(self, index: int, values: Sequence[int]) -> list[int]:
        """Lay out one value for each of a task's variants as the model numbers them."""
        order = self._by_qos[index]
        return [0, *(values[each] for each in order), *[0] * (self._variant_count - len(order))]

    def _table(self, value: Callable[[Task, Variant], int]) -> list[list[int]]:
        return [
            self._row(index, [value(task, variant) for variant in task.variants])
            for index, task in enumerate(self._tasks)
        ]

    def _shrink(self, rows: Sequence[Sequence[int]]) -> tuple[list[list[int]], int, int]:
        """Return the rows in a unit that keeps any sum small, the unit, and the largest sum."""
        total = sum(max(map(abs, row)) for row in rows)
        unit = gcd(*(value for row in rows for value in row)) or 1
        if total > unit * _LARGEST_SUM:
            unit, self.rounded = total // _LARGEST_SUM + 1, True
        shrunk = [[-(-value // unit) for value in row] for row in rows]  # rounded up
        return shrunk, unit, sum(map(max, shrunk))

    def _hosts(self, index: int) -> list[set[int]]:
        order = self._by_qos[index]
        return [
            {0} if self._problem.partial else set(),
            *({host + 1 for host in self._problem.hosts(index, variant)} for variant in order),
            *[set()] * (self._variant_count - len(order)),
        ]

    def _needs(self, resource: str) -> list[list[int]]:
        return self._table(lambda _, variant: variant.needs.get(resource, 0))

    def _resources(self) -> dict[str, Any]:
        names = {name for task in self._tasks for each in task.variants for name in each.needs}
        needs, capacities = [], []
        for name in sorted(names) or [CPU]:
            table, unit, most = self._shrink(self._needs(name))
            needs.append(table)
            capacities.append(
                [min(most, each.capacity.get(name, 0) // unit) for each in self._problem.processors]
            )
        return {"resource_count": len(needs), "need": needs, "capacity": capacities}

    def _network(self) -> dict[str, Any]:
        budgets = list(budgets_that_can_bind(self._problem))
        messages = [
            (sender, receiver, self._row(sender, flow.sizes))
            for flow in (self._problem.flows if budgets else ())
            for sender, receiver in flow.pairs()
        ]
        sizes, unit, most = self._shrink([row for _, _, row in messages])
        return {
            "sender": [sender + 1 for sender, _, _ in messages],
            "receiver": [receiver + 1 for _, receiver, _ in messages],
            "message_sizes": [size for row in sizes for size in row],
            "near": [{host + 1 for host in budget.near} for budget in budgets],
            "far": [{host + 1 for host in budget.far} for budget in budgets],
            "bandwidth": [min(most, budget.bandwidth // unit) for budget in budgets],
        }

    def _running(self) -> dict[str, Any]:
        running = self._problem.running
        return {
            "running": [index + 1 for index in running],
            "running_variant": [
                GONE if variant == GONE else self._by_qos[index].index(variant) + 1
                for index, (variant, _) in running.items()
            ],
            "running_host": [GONE if host == GONE else host + 1 for _, host in running.values()],
        }

    def _placed(self, priority: int) -> list[list[int]]:
        return self._table(lambda task, _: int(task.priority == priority))

    def _objectives(self) -> dict[str, Any]:
        problem = self._problem
        running, pinned = problem.running, problem.pinned
        free, nothing = [0] * len(running), self._table(lambda _task, _variant: 0)
        objectives = [(self._placed(priority), free) for priority in self.levels]
        if pinned:  # an objective of their own, as their cost would not fit 32 bits
            objectives.append((nothing, [int(index in pinned) for index in running]))
        costs = [0 if index in pinned else problem.restart_costs[index] for index in running]
        objectives.append((self._table(lambda _, variant: variant.qos), costs))
        if running:
            objectives.append((nothing, [1] * len(running)))
        cpu = self._needs(CPU)
        if any(map(any, cpu)):
            objectives.append(([[-need for need in row] for row in cpu], free))
        gains = []
        for table, costs in objectives:
            rows, _, _ = self._shrink(table + [[cost] for cost in costs])
            gains.append(rows[: len(table)])
            self._change_costs.append([cost for (cost,) in rows[len(table) :]])
        flat = [cost for costs in self._change_costs for cost in costs]
        return {"objective_count": len(gains), "gain": gains, "change_costs": flat}
