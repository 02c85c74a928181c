"""Network budgets one by one, for models that state a constraint for each."""

from collections.abc import Iterator
from typing import NamedTuple

from task_alloc.model.problem import Problem


class ExplicitBudget(NamedTuple):
    """Limits the traffic between different processors, one of them near and the other far."""

    near: frozenset[int]
    far: frozenset[int]
    bandwidth: int


def budgets_that_can_bind(problem: Problem) -> Iterator[ExplicitBudget]:
    """Yield the budgets of every link that could not carry all messages at their largest."""
    all_traffic = problem.most_traffic()
    hosts = frozenset(index for index, each in enumerate(problem.processors) if each.can_host)
    for network in problem.networks:
        first, second, bandwidth = network.first & hosts, network.second & hosts, network.bandwidth
        if bandwidth >= all_traffic or not (first and second):
            continue
        if network.budget == "shared":
            yield ExplicitBudget(first, second, bandwidth)
            continue
        for near in sorted(first):
            if network.budget == "each":
                yield ExplicitBudget(frozenset({near}), second, bandwidth)
                continue
            for far in sorted(second):
                if near < far or not (near in second and far in first):
                    yield ExplicitBudget(frozenset({near}), frozenset({far}), bandwidth)
