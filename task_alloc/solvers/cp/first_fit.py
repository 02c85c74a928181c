"""A first answer in linear time: keep what runs, place the rest cheaply, then upgrade in place."""

from collections import deque
from collections.abc import Iterator, Sequence
from heapq import heapify, heappop, heappush
from itertools import groupby
from typing import Any

from task_alloc.model.problem import Choice, Pairing, Placement
from task_alloc.model.system import Variant, fits
from task_alloc.solvers.cp.clock import Clock
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.ledger import Ledger
from task_alloc.solvers.cp.space import Group, Moves, Shape, Space

# Hosts with room that a group may be refused by, for its traffic or a ban, before it gives up.
_REFUSALS = 4


def first_fit(best: Incumbent, grace: Clock) -> Placement:
    """Try a few ways until one places everything, or `grace` ends.

    Return the placement of the first, which keeps all that can go on running.
    """
    space, weights = best.space, _Weights(best.space)
    hardest_first = sorted(
        space.groups, key=lambda group: (len(space.open_hosts(group)), -weights.of_group(group))
    )

    def attempt(batches: Sequence[Sequence[Group]], **how: Any) -> _Packer:
        packer = _Packer(space, weights, **how)
        best.adopt(packer.pack(batches, grace))
        return packer

    def needed() -> bool:
        return not best.complete and grace.remaining() > 0

    first = attempt([hardest_first])
    if first.refused and needed():
        attempt([hardest_first], huddle=True)
    if space.problem.partial and needed():
        attempt(_by_priority(space, weights))
    if space.problem.running and needed():
        # Make room: shrink the tasks of the owners that lost out, and of ever more others.
        stranded = {space.owner(group) for group in first.ledger.unplaced()}
        for one_in in (16, 4, 1):
            if needed() and best.clock.remaining():
                owners = ((group, space.owner(group)) for group in space.groups)
                shrunk = [
                    group
                    for group, owner in owners
                    if owner in stranded or (group[0] if owner is None else owner) % one_in == 0
                ]
                attempt([hardest_first], shrunk=shrunk)
        if needed():
            attempt([hardest_first], keep=False, huddle=first.refused)
        if space.problem.partial and needed():
            attempt(_by_priority(space, weights), keep=False)
    return tuple(first.ledger.placement)


def upgrade(best: Incumbent) -> None:
    """Switch variants in place while any switch fits, the most QoS for the room first."""
    space, weights = best.space, _Weights(best.space)
    ladders: dict[tuple[str, int], list[tuple[float, int]]] = {}

    def steps(index: int) -> Iterator[tuple[float, int, int, int]]:
        if choice := ledger.placement[index]:
            task, now = space.problem.instances[index].task, choice[0]
            if (task.name, now) not in ladders:
                ladders[task.name, now] = [
                    ((weights.of(variant) - weights.of(task.variants[now])) / gain, number)
                    for number, variant in enumerate(task.variants)
                    if (gain := variant.qos - task.variants[now].qos) > 0
                ]
            yield from ((cost, index, now, to) for cost, to in ladders[task.name, now])

    with best.editing() as ledger:
        queue = [step for index in range(len(ledger.placement)) for step in steps(index)]
        heapify(queue)
        while queue and best.clock.remaining():
            _, index, old, new = heappop(queue)
            choice = ledger.placement[index]
            if not choice or choice[0] != old or not space.problem.allows(index, new, choice[1]):
                continue
            room, freed = ledger.room[choice[1]], space.variant(index, old).needs
            if all(
                need <= room.get(resource, 0) + freed.get(resource, 0)
                for resource, need in space.variant(index, new).needs.items()
            ) and ledger.move({index: (new, choice[1])}, only_if_better=True):
                for step in steps(index):
                    heappush(queue, step)


class _Weights:
    """How much of the fleet a variant takes up, over all resources."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._supply = space.supply
        self._lightest = {
            task.name: sorted(range(len(task.variants)), key=lambda n: self.of(task.variants[n]))
            for task in space.problem.system.tasks
        }
        self._shapes: dict[Shape, float] = {}

    def of(self, variant: Variant) -> float:
        return sum(need / (self._supply[name] or 1) for name, need in variant.needs.items())

    def lightest_first(self, index: int) -> list[int]:
        return self._lightest[self._space.problem.instances[index].task.name]

    def of_group(self, group: Group) -> float:
        shape = self._space.shape(group)
        if shape not in self._shapes:
            self._shapes[shape] = sum(
                self.of(self._space.variant(index, self.lightest_first(index)[0]))
                for index in group
            )
        return self._shapes[shape]


def _by_priority(space: Space, weights: _Weights) -> list[list[Group]]:
    def stage(group: Group) -> int:
        return min(map(space.placing_stage, group))

    ordered = sorted(
        space.groups, key=lambda group: (stage(group), weights.of_group(group) / len(group))
    )
    return [list(batch) for _, batch in groupby(ordered, stage)]


class _Packer:
    """With `huddle`, tasks that all talk to each other crowd onto the largest hosts."""

    def __init__(
        self,
        space: Space,
        weights: _Weights,
        *,
        keep: bool = True,
        huddle: bool = False,
        shrunk: Sequence[Group] = (),
    ) -> None:
        self._space = space
        self._weights = weights
        self._kept = space.problem.running if keep else {}
        self._shrunk = shrunk
        self._huddling = {
            index
            for flow in space.problem.flows
            if huddle and flow.pairing is not Pairing.BY_OWNER
            for index in (*flow.senders, *flow.receivers)
        }
        self.ledger = Ledger(space)
        self.refused = False  # whether a group found room, but no way for its messages
        # Room only shrinks, so a host that is too full for a shape is dropped for good.
        self._roomy: dict[tuple[Shape, int], deque[int]] = {}

    def pack(self, batches: Sequence[Sequence[Group]], clock: Clock) -> Ledger:
        for batch in batches:
            rest = [group for group in batch if not self._keep(group)]
            self._shrink()
            for group in rest:
                if not clock.remaining():
                    break
                self._place(group)
        return self.ledger

    def _keep(self, group: Group) -> bool:
        moves = {index: choice for index in group if (choice := self._kept.get(index))}
        return (
            len(moves) == len(group)
            and len({host for _, host in moves.values()}) == 1
            and all(self._space.problem.may_stay(index) for index in group)
            and self.ledger.move(moves)
        )

    def _shrink(self) -> None:
        """Switch to the lightest variants where they run, and then go home if there is room."""
        for at_home in (False, True):
            for group in self._shrunk:
                if (host := self.ledger.host(group)) is not None:
                    with self.ledger.without([group]):
                        hosts = self._space.own_hosts(group)[:1] if at_home else [host]
                        order = self._weights.lightest_first(group[0])
                        ways = [self._lightest(group, each, order) for each in hosts]
                    for moves in filter(None, ways):
                        self.ledger.move(moves)

    def _place(self, group: Group) -> bool:
        homes = self._space.homes(group)
        if group[0] in self._huddling:
            return self._place_anywhere(group) or self._place_at(group, homes)
        return self._place_at(group, homes) or self._place_anywhere(group)

    def _place_at(self, group: Group, hosts: Sequence[int]) -> bool:
        return any(
            (moves := self._lightest(group, host, self._weights.lightest_first(group[0])))
            and self.ledger.move(moves)
            for host in hosts
        )

    def _place_anywhere(self, group: Group) -> bool:
        shape = self._space.shape(group)
        banned = any(index in self._space.problem.banned for index in group)
        for variant in self._weights.lightest_first(group[0]):
            if (shape, variant) not in self._roomy:
                self._roomy[shape, variant] = deque(self._open_to(group, variant))
            hosts, refusals = self._roomy[shape, variant], 0
            while refusals < min(len(hosts), _REFUSALS):
                moves = self._lightest(group, hosts[0], [variant])
                if moves and self.ledger.move(moves):
                    return True
                if moves or banned:
                    self.refused, refusals = True, refusals + 1
                    hosts.rotate(-1)
                else:
                    hosts.popleft()
        return False

    def _open_to(self, group: Group, variant: int) -> Sequence[int]:
        problem = self._space.problem
        resides = problem.instances[group[0]].residences[variant].hosts
        hosts = [host for host in self._space.open_hosts(group) if host in resides]
        if group[0] in self._huddling:
            hosts.sort(key=lambda host: -sum(problem.processors[host].capacity.values()))
        return hosts

    def _lightest(self, group: Group, host: int, leading: Sequence[int]) -> Moves | None:
        """Return the lightest variants that fit the host, the first member's from `leading`."""
        room = self.ledger.room[host]
        moves: dict[int, Choice] = {}
        for index in group:
            for variant in self._weights.lightest_first(index) if moves else leading:
                needs = self._space.variant(index, variant).needs
                if fits(needs, room) and self._space.problem.allows(index, variant, host):
                    break
            else:
                return None
            moves[index] = (variant, host)
            if len(moves) < len(group):
                room = room | {name: room.get(name, 0) - need for name, need in needs.items()}
        return moves
