"""The traffic that a block's own choices make certain. Leaving out the rest relaxes the problem."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from task_alloc.model.problem import Flow, Pairing
from task_alloc.solvers.cp.decomposition.pools import AT_HOME, Pools
from task_alloc.solvers.cp.presolve import Group, PresolvedProblem


class Traffic(NamedTuple):
    """It flows while one member of a block's group is `near`, and its peer is `far`."""

    group: int
    member: int
    sizes: Sequence[int]  # by the member's variant
    near: int
    far: int
    peer: int | None  # its group; None if it is in another block, and so always far


class _Reach(NamedTuple):
    """Where a task's instances may run."""

    hosts: frozenset[int]
    owners: frozenset[int]
    stays_home: bool


class Messages:
    def __init__(self, presolved: PresolvedProblem, pools: Pools) -> None:
        self._instances, self._pools = presolved.problem.instances, pools
        self._reach = cache(self._find_reach)
        placed = {index for group in presolved.groups for index in group}
        self._is_placed = cache(placed.issuperset)
        self._flows: defaultdict[str, list[tuple[Flow, bool]]] = defaultdict(list)
        for flow in presolved.problem.flows:
            for end, sends in ((flow.senders, True), (flow.receivers, False)):
                self._flows[self._instances[end.start].task.name].append((flow, sends))

    def sent(self, group: Group, variants: Sequence[int]) -> Iterator[int]:
        for index, variant in zip(group, variants, strict=True):
            flows = self._flows[self._instances[index].task.name]
            yield from (flow.sizes[variant] for flow, sends in flows if sends)

    def of(self, groups: Sequence[Group], places: Sequence[set[int]]) -> Iterator[Traffic]:
        where = {i: (axis, n) for axis, group in enumerate(groups) for n, i in enumerate(group)}
        for index, (axis, member) in where.items():
            for flow, sends in self._flows[self._instances[index].task.name]:
                if (peer := _peer_within(where, index, flow, sends=sends)) is None:
                    for near in places[axis]:
                        if found := self._to_other_blocks(index, flow, near, sends=sends):
                            yield Traffic(axis, member, found[0], near, found[1], None)
                elif sends and peer != axis:
                    yield from (
                        Traffic(axis, member, flow.sizes, near, far, peer)
                        for near in places[axis]
                        for far in places[peer]
                        if not near == far == AT_HOME
                    )

    def _to_other_blocks(
        self, index: int, flow: Flow, near: int, *, sends: bool
    ) -> tuple[list[int], int] | None:
        """Return the sizes and the far place of what must leave the host, if it counts here."""
        senders, receivers = self._reach(flow.senders), self._reach(flow.receivers)
        # A message counts at one end only: at the sender, unless that could always be with it.
        if sends != (receivers.stays_home or not senders.hosts <= receivers.hosts):
            return None
        own, other = (senders, receivers) if sends else (receivers, senders)
        peers = flow.receivers if sends else flow.senders
        if not (other.hosts and self._is_placed(peers)):
            return None
        variants = self._instances[index].task.variants
        sizes = list(flow.sizes) if sends else [min(flow.sizes)] * len(variants)
        if flow.pairing is Pairing.BY_OWNER and other.stays_home:
            return None if near == AT_HOME else (sizes, AT_HOME)
        count = flow.pair_count // len(flow.senders if sends else flow.receivers)
        if not other.hosts.isdisjoint(own.owners if near == AT_HOME else self._pools.members[near]):
            if not other.stays_home:
                return None
            # One peer may share the host, and `across` has left out the one at home already.
            count -= near != AT_HOME or flow.pairing is not Pairing.ACROSS
        return [count * size for size in sizes], self._pools.place(other.hosts)

    def _find_reach(self, indices: range) -> _Reach:
        instances = [self._instances[index] for index in indices]
        residences = {id(each.residences): each.residences for each in instances}.values()
        hosts = frozenset[int]().union(*(r.hosts for each in residences for r in each))
        owners = {each.owner: each.residences for each in instances if each.owner is not None}
        homes = {owner for owner, each in owners.items() if any(owner in r.owners for r in each)}
        return _Reach(hosts | homes, frozenset(owners), not hosts)


def _peer_within(
    where: Mapping[int, tuple[int, int]], index: int, flow: Flow, *, sends: bool
) -> int | None:
    """Return the group of the message's other end, if that is one task of the same block."""
    shift = flow.receivers.start - flow.senders.start
    peer = where.get(index + shift if sends else index - shift)
    return peer[0] if peer and flow.pairing is Pairing.BY_OWNER else None
