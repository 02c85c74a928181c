"""Where each group of coresident tasks may run, whether or not it would fit there."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from task_alloc.model.problem import Problem, Residence

_NOWHERE: frozenset[int] = frozenset()


class Domain(NamedTuple):
    """The set that a task's instances share, and at most one more: usually the owner."""

    shared: frozenset[int]
    own: int | None

    @property
    def exists(self) -> bool:
        return bool(self.shared) or self.own is not None


class Domains:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._common: dict[tuple[frozenset[int], frozenset[int]], frozenset[int]] = {}
        reach: dict[int, Residence] = {}
        of_any_variant = cache(_of_any_variant)  # tasks with equal rules share one set
        self.of_instance: list[Domain] = []
        for _, _, owner, residences in problem.instances:
            if id(residences) not in reach:
                reach[id(residences)] = of_any_variant(frozenset(residences))
            shared, owners = reach[id(residences)]
            self.of_instance.append(Domain(shared, owner if owner in owners else None))
        for index in problem.banned:
            self.of_instance[index] = self._without_bans(index)

    def of(self, group: Sequence[int]) -> Domain:
        domain = self.of_instance[group[0]]
        for index in group[1:]:
            domain = self._intersection(domain, self.of_instance[index])
        return domain

    def _without_bans(self, index: int) -> Domain:
        shared, own = self.of_instance[index]
        variants = range(len(self._problem.instances[index].residences))
        lost = {
            host
            for _, host in self._problem.banned[index]
            if not any(self._problem.allows(index, variant, host) for variant in variants)
        }
        return Domain(shared - lost if shared & lost else shared, None if own in lost else own)

    def _intersection(self, one: Domain, other: Domain) -> Domain:
        key = one.shared, other.shared
        if key not in self._common:
            self._common[key] = one.shared & other.shared
        owns = [
            near.own
            for near, far in ((one, other), (other, one))
            if near.own is not None and (near.own == far.own or near.own in far.shared)
        ]
        if len(set(owns)) > 1:
            return Domain(self._common[key].union(owns), None)
        return Domain(self._common[key], owns[0] if owns else None)


def _of_any_variant(residences: frozenset[Residence]) -> Residence:
    shared = _NOWHERE.union(*{each.hosts for each in residences})
    return Residence(shared, _NOWHERE.union(*{each.owners for each in residences}) - shared)
