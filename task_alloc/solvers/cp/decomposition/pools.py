"""A relaxation in which processors that are open to the same variants pool their capacity."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from itertools import chain

import numpy as np

from task_alloc.model.problem import BudgetKey
from task_alloc.solvers.cp.arrays import Floats
from task_alloc.solvers.cp.decomposition.cuts import Cut
from task_alloc.solvers.cp.presolve import Group, PresolvedProblem
from task_alloc.solvers.cp.tuning import TUNING

# Where a task runs, seen from its owner: a pool's number, or this.
AT_HOME = -1


class Pools:
    """Each row is a limit that every allocation keeps: `limits` has its amount, by number."""

    def __init__(self, presolved: PresolvedProblem) -> None:
        self._presolved = presolved
        self._problem = presolved.problem
        members = defaultdict(list)
        for host, signature in enumerate(presolved.host_signatures()):
            if signature:
                members[signature].append(host)
        self.members = list(members.values())
        if len(self.members) > TUNING.most_pools:
            self.members = [list(chain(*self.members))]
        self.pool_of = {host: pool for pool, hosts in enumerate(self.members) for host in hosts}
        self.largest: list[dict[str, int]] = [{} for _ in self.members]
        self._capacity: list[Counter[str]] = [Counter() for _ in self.members]
        for host, pool in self.pool_of.items():
            for resource, amount in self._problem.processors[host].capacity.items():
                self._capacity[pool][resource] += amount
                self.largest[pool][resource] = max(amount, self.largest[pool].get(resource, 0))
        self.limits: list[int] = []
        self._rows: dict[Hashable, int] = {}
        self._sides: dict[int, tuple[set[int], set[int]]] = {}
        self._budget_of: dict[int, BudgetKey] = {}  # the rows that are exactly one budget
        self._resource_of: dict[int, tuple[int, str]] = {}  # and those of a pool's resource
        self.cut_of: dict[int, tuple[int, Cut]] = {}  # and those of a pool's cut

    def pool_at(self, place: int, owner: int) -> int | None:
        """Return the pool whose capacity a task takes there. An owner may be in none."""
        return self.pool_of.get(owner) if place == AT_HOME else place

    def need(self, pool: int, group: Group, variants: Sequence[int]) -> Floats:
        """Return what the group needs of each resource, in the order of the pool's `largest`."""
        chosen = list(map(self._presolved.variant, group, variants))
        names = self.largest[pool]
        return np.array([sum(each.needs.get(n, 0) for each in chosen) for n in names], float)

    def capacities(self, pool: int) -> Floats:
        """Return the pool's capacity by resource and member."""
        members = [self._problem.processors[host].capacity for host in self.members[pool]]
        amounts = [[each.get(name, 0) for each in members] for name in self.largest[pool]]
        return np.array(amounts, float).reshape(-1, len(members))

    def cut_row(self, pool: int, cut: Cut) -> int:
        row = self._row(cut, cut.limit)
        self.cut_of[row] = (pool, cut)
        return row

    def _row(self, key: Hashable, limit: int) -> int:
        if key not in self._rows:
            self._rows[key] = len(self.limits)
            self.limits.append(limit)
        return self._rows[key]

    def resource_rows(self, owner: int, place: int, resource: str) -> list[int]:
        rows = []
        if place == AT_HOME:
            capacity = self._problem.processors[owner].capacity.get(resource, 0)
            rows.append(self._row(("host", owner, resource), capacity))
        if (pool := self.pool_at(place, owner)) is not None:
            rows.append(self._row(("pool", pool, resource), self._capacity[pool][resource]))
            self._resource_of[rows[-1]] = (pool, resource)
        return rows

    def traffic_rows(self, owner: int, one: int, other: int) -> list[int]:
        """Return the rows that traffic between two places loads, whichever members it joins."""
        rows = set()
        for near, far in ((one, other), (other, one)):
            for link in (
                self._problem.links_from[owner] if near == AT_HOME else self._links(near)[0]
            ):
                network = self._problem.networks[link]
                if not (owner in network.second if far == AT_HOME else link in self._links(far)[1]):
                    continue
                key: BudgetKey
                if network.budget == "shared":
                    key = (link, None, None)
                elif network.budget == "each" and near == AT_HOME:
                    key = (link, owner, None)
                else:
                    rows.add(self._pooled_row(link, owner, near, far))
                    continue
                rows.add(row := self._row(key, network.bandwidth))
                self._budget_of[row] = key
        return sorted(rows)

    def _pooled_row(self, link: int, owner: int, near: int, far: int) -> int:
        """Add up the budgets of a pool's members, or of all the pairs between two places."""
        network = self._problem.networks[link]
        ends = [near] if network.budget == "each" else sorted((near, far))
        limit = network.bandwidth
        for end in ends:
            limit *= 1 if end == AT_HOME else len(self.members[end])
        return self._row(("link", link, owner if AT_HOME in ends else None, *ends), limit)

    def _links(self, pool: int) -> tuple[set[int], set[int]]:
        """Return the links that have the whole pool on their first side, and on their second."""
        if pool not in self._sides:
            hosts, links = self.members[pool], list(enumerate(self._problem.networks))
            self._sides[pool] = (
                {link for link, network in links if network.first.issuperset(hosts)},
                {link for link, network in links if network.second.issuperset(hosts)},
            )
        return self._sides[pool]

    def real_prices(
        self, prices: Mapping[int, float]
    ) -> tuple[dict[tuple[int, str], float], dict[int, float]]:
        """Turn the prices of rows into those of each member's resources, and of shared links."""
        resources: defaultdict[tuple[int, str], float] = defaultdict(float)
        links = {}
        for row, price in prices.items():
            if price and row in self._resource_of:
                pool, name = self._resource_of[row]
                for host in self.members[pool]:
                    resources[host, name] += price
            elif price and row in self.cut_of:
                pool, cut = self.cut_of[row]
                price /= cut.step or 1
                names, hosts = list(self.largest[pool]), self.members[pool]
                for resource, member in np.argwhere(cut.rates).tolist():
                    resources[hosts[member], names[resource]] += price * cut.rates[resource, member]
            elif price and row in self._budget_of:
                links[self._budget_of[row][0]] = price
        return resources, links
