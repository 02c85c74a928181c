"""A relaxation in which processors that are open to the same variants pool their capacity."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import chain

import numpy as np

from task_alloc.model.problem import BudgetKey
from task_alloc.model.system import Resources
from task_alloc.solvers.cp.arrays import Floats
from task_alloc.solvers.cp.presolve import PresolvedProblem
from task_alloc.solvers.cp.tuning import TUNING

# Where a task runs, seen from its owner: the number of a set of hosts, or this.
AT_HOME = -1


class Pools:
    """Each row is a limit that every allocation keeps: `limits` has its amount, by number."""

    def __init__(self, presolved: PresolvedProblem) -> None:
        self._problem = presolved.problem
        self.resources = sorted(presolved.supply)
        members = defaultdict(list)
        for host, signature in enumerate(presolved.host_signatures()):
            if signature:
                members[signature].append(host)
        self.members = list(members.values())
        if len(self.members) > TUNING.most_pools:
            self.members = [list(chain(*self.members))]
        self.pool_of = {host: pool for pool, hosts in enumerate(self.members) for host in hosts}
        self.largest = [
            {name: max(self.capacity(host, name) for host in hosts) for name in self.resources}
            for hosts in self.members
        ]
        # A guest is a group away from its owner. Those of a kind have the same pool and needs.
        self.guest_kinds: dict[tuple[int, tuple[int, ...]], int] = {(AT_HOME, ()): 0}
        self.limits: list[int] = []
        self.budget_of: dict[int, BudgetKey] = {}  # the rows that are exactly one budget
        self.pair_bandwidths: dict[int, int] = {}  # by row of an owner's pairs, that of one
        self._rows: dict[Hashable, int] = {}
        self._places: dict[frozenset[int], int] = {}
        self._sides: list[tuple[int, set[int], set[int]]] = []  # by place
        for hosts in self.members:
            self.place(hosts)

    def capacity(self, host: int, resource: str) -> int:
        return self._problem.processors[host].capacity.get(resource, 0)

    def capacities(self, hosts: Sequence[int]) -> Floats:
        """Return them by host and resource, with a margin for the rounding of loads."""
        amounts = [[self.capacity(host, name) for name in self.resources] for host in hosts]
        return np.array(amounts, float).reshape(len(hosts), len(self.resources)) * (1 + 1e-12)

    def place(self, hosts: Iterable[int]) -> int:
        """Number a set of hosts. The pools come first."""
        key = frozenset(hosts)
        if key not in self._places:
            self._places[key] = len(self._sides)
            links = list(enumerate(self._problem.networks))
            first = {link for link, network in links if network.first >= key}
            second = {link for link, network in links if network.second >= key}
            self._sides.append((len(key), first, second))
        return self._places[key]

    def guest_kind(self, pool: int, needs: Resources) -> int:
        amounts = tuple([needs.get(name, 0) for name in self.resources])
        return self.guest_kinds.setdefault((pool, amounts), len(self.guest_kinds))

    def row(self, key: Hashable, limit: int) -> int:
        if key not in self._rows:
            self._rows[key] = len(self.limits)
            self.limits.append(limit)
        return self._rows[key]

    def traffic_rows(self, owner: int, one: int, other: int) -> list[int]:
        """Return the rows that traffic between two places loads, whichever members it joins."""
        rows = set()
        for near, far in ((one, other), (other, one)):
            links = self._problem.links_from[owner] if near == AT_HOME else self._sides[near][1]
            for link in links:
                network = self._problem.networks[link]
                if not (owner in network.second if far == AT_HOME else link in self._sides[far][2]):
                    continue
                key: BudgetKey
                if network.budget == "shared":
                    key = (link, None, None)
                elif network.budget == "each" and near == AT_HOME:
                    key = (link, owner, None)
                else:
                    rows.add(self._pooled_row(link, owner, near, far))
                    continue
                rows.add(row := self.row(key, network.bandwidth))
                self.budget_of[row] = key
        return sorted(rows)

    def _pooled_row(self, link: int, owner: int, near: int, far: int) -> int:
        """Add up the budgets of a place's members, or of all the pairs between two places."""
        network = self._problem.networks[link]
        ends = [near] if network.budget == "each" else sorted((near, far))
        limit = network.bandwidth
        for end in ends:
            limit *= 1 if end == AT_HOME else self._sides[end][0]
        row = self.row(("link", link, owner if AT_HOME in ends else None, *ends), limit)
        if AT_HOME in ends:
            self.pair_bandwidths[row] = network.bandwidth
        return row

    def is_personal(self, row: int) -> bool:
        """Whether it is a row of a link that only one owner loads."""
        return row in self.pair_bandwidths or self._each_link(row) is not None

    def _each_link(self, row: int) -> int | None:
        """Return the link, if the row is one processor's `each` budget on it."""
        link, host, _ = self.budget_of.get(row, (None, None, None))
        return None if host is None else link

    def summing_rows(self, row: int, places: Iterable[int]) -> list[int]:
        """Return the rows that add up a processor's `each` budget with those of its places."""
        keys = (("link", self._each_link(row), None, place) for place in places)
        return [self._rows[key] for key in keys if key in self._rows]
