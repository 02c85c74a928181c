"""The load that a placement puts on each network budget, without listing all-to-all pairs."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from task_alloc.model.problem import BudgetKey, Flow, Network, Pairing, Placement, Problem


class _Broadcast(NamedTuple):
    """Every sender reaches every receiver. Both are summed by processor."""

    sent: Counter[int]
    receivers: Counter[int]


def network_loads(problem: Problem, placement: Placement) -> dict[BudgetKey, int]:
    """Return the loaded budgets.

    All-to-all messages load quadratically many `pair` budgets. Of those, only the busiest of each
    processor is listed, so a link that is overloaded anywhere always shows.
    """
    if not problem.networks:
        return {}
    direct: Counter[tuple[int, int]] = Counter()
    broadcasts = []
    for flow in problem.flows:
        if flow.pairing is not Pairing.BY_OWNER:
            broadcasts.append(_broadcast(flow, placement))
        if flow.pairing is not Pairing.ALL:
            # `across` is a broadcast less the pairs that share an owner.
            _add_by_owner(direct, flow, placement, 1 if flow.pairing is Pairing.BY_OWNER else -1)
    loads: Counter[BudgetKey] = Counter()
    for (one, other), size in direct.items():
        for key in problem.budgets_between(one, other):
            if not broadcasts or problem.networks[key[0]].budget != "pair":
                loads[key] += size
    for index, network in enumerate(problem.networks if broadcasts else ()):
        if network.budget == "pair":
            for (one, other), size in _busiest_pairs(network, broadcasts, direct).items():
                loads[index, one, other] = size
            continue
        for broadcast in broadcasts:
            for processor, size in _exchanged(broadcast, network.first, network.second).items():
                loads[index, processor if network.budget == "each" else None, None] += size
            if network.budget == "shared":
                # A pair with both ends on both sides was counted from each end.
                both = network.first & network.second
                loads[index, None, None] -= sum(_exchanged(broadcast, both, both).values()) // 2
    return {key: load for key, load in loads.items() if load}


def _broadcast(flow: Flow, placement: Placement) -> _Broadcast:
    sent: Counter[int] = Counter()
    for sender in flow.senders:
        if choice := placement[sender]:
            sent[choice[1]] += flow.sizes[choice[0]]
    return _Broadcast(sent, Counter(at[1] for each in flow.receivers if (at := placement[each])))


def _add_by_owner(
    direct: Counter[tuple[int, int]], flow: Flow, placement: Placement, sign: int
) -> None:
    for sender, receiver in zip(flow.senders, flow.receivers, strict=True):
        source, target = placement[sender], placement[receiver]
        if source and target and source[1] != target[1]:
            direct[source[1], target[1]] += sign * flow.sizes[source[0]]


def _exchanged(broadcast: _Broadcast, near: frozenset[int], far: frozenset[int]) -> dict[int, int]:
    """Return what each near processor sends to, and receives from, the other far ones."""
    sent, receivers = broadcast
    far_sent = sum(sent[each] for each in far.intersection(sent))
    far_receivers = sum(receivers[each] for each in far.intersection(receivers))
    return {
        each: sent[each] * far_receivers
        + receivers[each] * far_sent
        - (2 * sent[each] * receivers[each] if each in far else 0)
        for each in near.intersection(sent) | near.intersection(receivers)
    }


def _busiest_pairs(
    network: Network, broadcasts: Sequence[_Broadcast], direct: Counter[tuple[int, int]]
) -> dict[tuple[int, int], int]:
    partners: dict[int, set[int]] = {}
    for one, other in direct:
        partners.setdefault(one, set()).add(other)
        partners.setdefault(other, set()).add(one)
    # Processors that broadcast alike load a pair alike, so one stands for its whole kind.
    kinds: dict[tuple[tuple[int, int], ...], list[int]] = {}
    for far in sorted(network.second):
        kind = tuple((sent[far], receivers[far]) for sent, receivers in broadcasts)
        kinds.setdefault(kind, []).append(far)

    def load(near: int, far: int) -> int:
        shared = sum(sent[near] * to[far] + sent[far] * to[near] for sent, to in broadcasts)
        return shared + direct[near, far] + direct[far, near]

    busiest = {}
    for near in network.first:
        special = partners.get(near, set()) | {near}
        candidates = special & network.second
        for members in kinds.values():
            candidates.add(next((far for far in members if far not in special), near))
        if pairs := [(load(near, far), far) for far in candidates if far != near]:
            size, far = max(pairs)
            busiest[min(near, far), max(near, far)] = size
    return busiest
