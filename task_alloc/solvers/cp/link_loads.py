"""The load on each network budget, kept up as tasks come and go."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from task_alloc.model.problem import BudgetKey, Choice, Flow, Pairing, Placement, Problem
from task_alloc.solvers.cp.arrays import Flags

_Amounts = NDArray[Any]


class _Broadcast:
    """An all-to-all flow, summed by processor."""

    def __init__(self, flow: Flow, processors: int, dtype: type) -> None:
        self.flow = flow
        self.sent: _Amounts = np.zeros(processors, dtype)
        self.receivers: _Amounts = np.zeros(processors, dtype)


class LinkLoads:
    """All-to-all loads are worked out on demand, so memory stays linear in the fleet."""

    def __init__(self, problem: Problem, placement: Placement) -> None:
        self._problem = problem
        self._placement = placement
        self._direct: defaultdict[BudgetKey, int] = defaultdict(int)
        self._budgets: dict[tuple[int, int], set[BudgetKey]] = {}
        wide = [flow for flow in problem.flows if flow.pairing is not Pairing.BY_OWNER]
        most = sum(max(flow.sizes) * len(flow.senders) * len(flow.receivers) for flow in wide)
        dtype = np.int64 if most < 2**60 else object
        self._broadcasts = [_Broadcast(flow, len(problem.processors), dtype) for flow in wide]
        self._sides = [
            (self._mask(network.first), self._mask(network.second))
            for network in (problem.networks if wide else ())
        ]
        self._exchanged: dict[int, _Amounts] = {}
        self._keys_at: defaultdict[tuple[int, int], set[BudgetKey]] = defaultdict(set)
        # By task: the flows paired by owner. `across` is a broadcast less those pairs.
        self._paired: defaultdict[str, list[tuple[Flow, bool]]] = defaultdict(list)
        for flow in problem.flows:
            if flow.pairing is not Pairing.ALL and flow.senders != flow.receivers:
                self._paired[problem.instances[flow.senders[0]].task.name].append((flow, True))
                self._paired[problem.instances[flow.receivers[0]].task.name].append((flow, False))
        # What has grown since it was last found to be within its budgets.
        self._grown_keys: set[BudgetKey] = set()
        self._grown_hosts: set[int] = set()

    def _mask(self, processors: frozenset[int]) -> Flags:
        mask = np.zeros(len(self._problem.processors), bool)
        mask[list(processors)] = True
        return mask

    def budgets_between(self, one: int, other: int) -> set[BudgetKey]:
        if (one, other) not in self._budgets:
            if len(self._budgets) > 100_000:
                self._budgets.clear()
            self._budgets[one, other] = self._problem.budgets_between(one, other)
        return self._budgets[one, other]

    def shift(self, index: int, choice: Choice, sign: int) -> None:
        """Add or take away the traffic between this choice and every placed task."""
        variant, host = choice
        for other, size in self._partners(index, variant):
            for key in self.budgets_between(host, other):
                self._direct[key] += sign * size
                self._grown_keys.add(key)
                for end in key[1:] if self._broadcasts else ():
                    self._keys_at[key[0], -1 if end is None else end].add(key)
        for each in self._broadcasts:
            sends, receives = index in each.flow.senders, index in each.flow.receivers
            if sends:
                each.sent[host] += sign * each.flow.sizes[variant]
            if receives:
                each.receivers[host] += sign
            if sends or receives:
                self._exchanged.clear()
                if sign > 0:
                    self._grown_hosts.add(host)

    def _partners(self, index: int, variant: int) -> Iterator[tuple[int, int]]:
        for flow, sends in self._paired.get(self._problem.instances[index].task.name, ()):
            offset = flow.receivers.start - flow.senders.start
            if partner := self._placement[index + offset if sends else index - offset]:
                size = flow.sizes[variant if sends else partner[0]]
                yield partner[1], size if flow.pairing is Pairing.BY_OWNER else -size

    def added_by(self, index: int, choice: Choice) -> dict[BudgetKey, int]:
        """Return the load that an unplaced task would add through the placed ones."""
        variant, host = choice
        exchanged = list(self._partners(index, variant))
        for each in self._broadcasts:
            if index in each.flow.senders:
                size = each.flow.sizes[variant]
                exchanged += [(far, size * count) for far, count in _nonzero(each.receivers)]
            if index in each.flow.receivers:
                exchanged += _nonzero(each.sent)
        added: defaultdict[BudgetKey, int] = defaultdict(int)
        for other, size in exchanged:
            for key in self.budgets_between(host, other):
                added[key] += size
        return added

    def room(self, key: BudgetKey) -> int:
        link, one, other = key
        room = self._problem.networks[link].bandwidth - self._direct.get(key, 0)
        if not self._broadcasts:
            return room
        if one is None:
            return room - self._shared_load(link)
        if other is None:
            return room - int(self._each_load(link)[one])
        return room - int(self._pair_load(one, other))

    def within_budgets(self) -> bool:
        """Whether every budget holds, given that they all did at the last `settle`."""
        if any(self.room(key) < 0 for key in self._grown_keys):
            return False
        links = range(len(self._sides)) if self._grown_hosts else ()
        return all(self._carries_broadcasts(link) for link in links)

    def settle(self) -> None:
        self._grown_keys.clear()
        self._grown_hosts.clear()

    def _carries_broadcasts(self, link: int) -> bool:
        network = self._problem.networks[link]
        first, second = self._sides[link]
        if network.budget == "shared":
            return self.room((link, None, None)) >= 0
        if network.budget == "each":
            loads = self._each_load(link).copy()
            for key in self._keys_at[link, -1]:
                loads[key[1]] += self._direct[key]
            return bool(loads.max() <= network.bandwidth)
        for host in self._grown_hosts:
            covered = (first[host] & second) | (second[host] & first)
            covered[host] = False
            loads = self._pair_load(host, slice(None)) * covered
            for key in self._keys_at[link, host]:
                loads[key[2] if key[1] == host else key[1]] += self._direct[key]
            if loads.max() > network.bandwidth:
                return False
        return True

    def _pair_load(self, one: int, other: int | slice) -> Any:
        return sum(
            each.sent[one] * each.receivers[other] + each.receivers[one] * each.sent[other]
            for each in self._broadcasts
        )

    def _between(self, near: Flags, far: Flags) -> Any:
        """Return what each near processor exchanges with the other far ones."""
        loads = 0
        for each in self._broadcasts:
            sent, receivers = each.sent * far, each.receivers * far
            loads += each.sent * (receivers.sum() - receivers)
            loads += each.receivers * (sent.sum() - sent)
        return loads * near

    def _each_load(self, link: int) -> _Amounts:
        if link not in self._exchanged:
            self._exchanged[link] = self._between(*self._sides[link])
        return self._exchanged[link]

    def _shared_load(self, link: int) -> int:
        if link not in self._exchanged:
            first, second = self._sides[link]
            # A pair with both ends on both sides is counted from each end.
            twice = self._between(first & second, first & second).sum()
            self._exchanged[link] = self._between(first, second).sum() - twice // 2
        return int(self._exchanged[link])


def _nonzero(amounts: _Amounts) -> list[tuple[int, int]]:
    where = np.flatnonzero(amounts)
    return list(zip(where.tolist(), amounts[where].tolist(), strict=True))
