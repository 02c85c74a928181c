"""Divide pools into sections of like members.

Pooling hides what members lack: one server has little memory, another sits behind a thin uplink,
and a robot's spare room is too small for any task. Sections bring that back, without more plans.
"""

from collections import Counter, defaultdict
from collections.abc import Container, Hashable, Iterator, Mapping, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from task_alloc.model.problem import Problem
from task_alloc.solvers.cp.arrays import Floats, Integers
from task_alloc.solvers.cp.decomposition.blocks import Block
from task_alloc.solvers.cp.decomposition.pools import Pools
from task_alloc.solvers.cp.decomposition.spare_room import SpareRoom, typical_needs
from task_alloc.solvers.cp.tuning import TUNING


class _GuestKinds(NamedTuple):
    kinds: Integers
    needs: Floats  # by kind and resource


class Section:
    """Members that share their capacity.

    Where a resource is scarce, with room for fewer typical guests than `scarce`, each member also
    chooses which guests it will hold.
    """

    def __init__(
        self,
        pools: Pools,
        rooms: Mapping[int, Floats],
        guests: _GuestKinds,
        scarce: Floats | float = 0,
    ) -> None:
        self.hosts = list(rooms)
        self.pool = pools.pool_of[self.hosts[0]]
        self.place = pools.place(rooms)
        self.rows = [
            pools.row((self.place, name), sum(pools.capacity(host, name) for host in rooms))
            for name in pools.resources
        ]
        room = np.max(list(rooms.values()), axis=0)
        fitting = (guests.needs <= room).all(axis=1)
        self.kinds, self.needs = guests.kinds[fitting], guests.needs[fitting]
        axes = room < scarce * typical_needs(self.needs)
        self.spare_room = SpareRoom(self.needs, room, axes) if axes.any() else None
        # By kind: no more guests may come than the members choose to hold.
        counted = self.kinds[self.spare_room.guests].tolist() if self.spare_room else []
        self.guest_rows = {kind: pools.row((self.place, kind), 0) for kind in counted}

    def start(self, prices: Floats, of_pool: Floats) -> None:
        """Fill in prices at which guests pay what they did in the pool, but to their hosts."""
        prices[self.rows] = of_pool
        if self.spare_room:
            axes = self.spare_room.axes
            needs = self.needs[self.spare_room.guests][:, axes]
            prices[list(self.guest_rows.values())] = needs @ of_pool[axes]
            prices[np.take(self.rows, axes)] = 0


def whole_pools(pools: Pools) -> list[Section]:
    return [
        Section(pools, dict(zip(hosts, pools.capacities(hosts), strict=True)), guests)
        for hosts, guests in _with_guests(pools)
    ]


def divided_pools(problem: Problem, pools: Pools, blocks: Sequence[Block]) -> list[Section]:
    """Tell members apart by their links, by whether they are small, and by their proportions."""
    owned = Counter(block.owner for block in blocks)
    # The room beside an owner's tasks is known only if one block gives them all their variants.
    unknown = {each.owner for each in blocks if each.own_room or owned[each.owner] > 1}
    known = (each for each in blocks if each.owner in pools.pool_of and each.owner not in unknown)
    spare = {block.owner: block.room_left(pools).max(axis=0) for block in known}
    plans = sum(prod(table.shape) for table in {block.table for block in blocks})
    most = min(TUNING.most_sections, max(2, TUNING.most_section_plans // plans))
    sections = []
    for hosts, guests in _with_guests(pools):
        rooms = np.array(list(map(spare.get, hosts, pools.capacities(hosts))))
        links, typical = _link_classes(problem, hosts, owned, most), typical_needs(guests.needs)
        common = 2 * np.count_nonzero(guests.needs, axis=0) >= len(guests.needs)
        small = (common & (rooms < TUNING.small_host * typical)).any(axis=1)
        plentiful = rooms >= TUNING.plentiful * typical
        shares = rooms * (typical > 0) / np.maximum(rooms.max(axis=0), 1)
        shares /= np.maximum(shares.max(axis=1, keepdims=True, initial=0), 1e-30)
        for resolution in (4, 2, 1, 0):
            traits = np.where(small[:, None], plentiful, np.round(resolution * shares)).tolist()
            parts: defaultdict[tuple[bool, Hashable], dict[int, Floats]] = defaultdict(dict)
            for at, host in enumerate(hosts):
                parts[small[at], (links[at], *traits[at])][host] = rooms[at]
            if len(parts) <= most:
                break
        for (is_small, _), part in parts.items():
            # Others count only what few guests need, such as a GPU. Each small host wastes about
            # half a guest, so only many of them matter.
            scarce = TUNING.small_host * ~common
            if is_small and len(part) >= TUNING.least_small_share * len(hosts):
                scarce = np.full(len(common), TUNING.plentiful)
            sections.append(Section(pools, part, guests, scarce * unknown.isdisjoint(part)))
    return sections


def _with_guests(pools: Pools) -> Iterator[tuple[list[int], _GuestKinds]]:
    needs: defaultdict[int, dict[int, Sequence[int]]] = defaultdict(dict)
    for (pool, amounts), kind in pools.guest_kinds.items():
        needs[pool][kind] = amounts
    for pool, hosts in enumerate(pools.members):
        table = np.array(list(needs[pool].values()), float)
        kinds = np.array(list(needs[pool]), np.int64)
        yield hosts, _GuestKinds(kinds, table.reshape(len(kinds), len(pools.resources)))


def _link_classes(
    problem: Problem, hosts: Sequence[int], owners: Container[int], most: int
) -> list[Hashable]:
    """Tell hosts apart by as many links as will do, the widest first.

    Owners are left together: their guests could mostly keep to their own links.
    """
    classes: list[Hashable] = [None] * len(hosts)
    for link in sorted(problem.networks, key=lambda each: -len(each.first | each.second)):
        finer: list[Hashable] = [
            None if host in owners else (known, host in link.first, host in link.second)
            for host, known in zip(hosts, classes, strict=True)
        ]
        if len(numbers := {each: n for n, each in enumerate(set(finer))}) <= most:
            classes = [numbers[each] for each in finer]
    return classes
