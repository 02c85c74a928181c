"""A first answer in linear time: keep what runs, place the rest cheaply, then upgrade in place."""

from collections import deque
from collections.abc import Iterator, Sequence
from heapq import heapify, heappop, heappush
from itertools import groupby
from typing import Any

from task_alloc.model.problem import Choice, Pairing, Placement
from task_alloc.model.system import Variant, fits
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import Group, Moves, PresolvedProblem, Shape
from task_alloc.solvers.cp.solution import FeasibleSolution

# Hosts with room that a group may be refused by, for its traffic or a ban, before it gives up.
_REFUSALS = 4


def first_fit(best: Incumbent, grace: Deadline) -> Placement:
    """Try a few ways until one places everything, or `grace` ends.

    Return the placement of the first, which keeps all that can go on running.
    """
    presolved, weights = best.presolved, _Weights(best.presolved)
    hardest_first = sorted(
        presolved.groups,
        key=lambda group: (len(presolved.open_hosts(group)), -weights.of_group(group)),
    )

    def attempt(batches: Sequence[Sequence[Group]], **how: Any) -> _Packer:
        packer = _Packer(presolved, weights, **how)
        best.adopt(packer.pack(batches, grace))
        return packer

    def needed() -> bool:
        return not best.complete and grace.remaining() > 0

    first = attempt([hardest_first])
    if first.refused and needed():
        attempt([hardest_first], huddle=True)
    if presolved.problem.partial and needed():
        attempt(_by_priority(presolved, weights))
    if presolved.problem.running and needed():
        # Make room: shrink the tasks of the owners that lost out, and of ever more others.
        stranded = {presolved.owner(group) for group in first.solution.unplaced()}
        for one_in in (16, 4, 1):
            if needed() and best.deadline.remaining():
                owners = ((group, presolved.owner(group)) for group in presolved.groups)
                shrunk = [
                    group
                    for group, owner in owners
                    if owner in stranded or (group[0] if owner is None else owner) % one_in == 0
                ]
                attempt([hardest_first], shrunk=shrunk)
        if needed():
            attempt([hardest_first], keep=False, huddle=first.refused)
        if presolved.problem.partial and needed():
            attempt(_by_priority(presolved, weights), keep=False)
    return tuple(first.solution.placement)


def upgrade(best: Incumbent) -> None:
    """Switch variants in place while any switch fits, the most QoS for the room first."""
    presolved, weights = best.presolved, _Weights(best.presolved)
    ladders: dict[tuple[str, int], list[tuple[float, int]]] = {}

    def steps(index: int) -> Iterator[tuple[float, int, int, int]]:
        if choice := solution.placement[index]:
            task, now = presolved.problem.instances[index].task, choice[0]
            if (task.name, now) not in ladders:
                ladders[task.name, now] = [
                    ((weights.of(variant) - weights.of(task.variants[now])) / gain, number)
                    for number, variant in enumerate(task.variants)
                    if (gain := variant.qos - task.variants[now].qos) > 0
                ]
            yield from ((cost, index, now, to) for cost, to in ladders[task.name, now])

    with best.editing() as solution:
        queue = [step for index in range(len(solution.placement)) for step in steps(index)]
        heapify(queue)
        while queue and best.deadline.remaining():
            _, index, old, new = heappop(queue)
            choice = solution.placement[index]
            if (
                not choice
                or choice[0] != old
                or not presolved.problem.allows(index, new, choice[1])
            ):
                continue
            room, freed = solution.room[choice[1]], presolved.variant(index, old).needs
            if all(
                need <= room.get(resource, 0) + freed.get(resource, 0)
                for resource, need in presolved.variant(index, new).needs.items()
            ) and solution.move({index: (new, choice[1])}, only_if_better=True):
                for step in steps(index):
                    heappush(queue, step)


class _Weights:
    """How much of the fleet a variant takes up, over all resources."""

    def __init__(self, presolved: PresolvedProblem) -> None:
        self._presolved = presolved
        self._supply = presolved.supply
        self._lightest = {
            task.name: sorted(range(len(task.variants)), key=lambda n: self.of(task.variants[n]))
            for task in presolved.problem.system.tasks
        }
        self._shapes: dict[Shape, float] = {}

    def of(self, variant: Variant) -> float:
        return sum(need / (self._supply[name] or 1) for name, need in variant.needs.items())

    def lightest_first(self, index: int) -> list[int]:
        return self._lightest[self._presolved.problem.instances[index].task.name]

    def of_group(self, group: Group) -> float:
        shape = self._presolved.shape(group)
        if shape not in self._shapes:
            self._shapes[shape] = sum(
                self.of(self._presolved.variant(index, self.lightest_first(index)[0]))
                for index in group
            )
        return self._shapes[shape]


def _by_priority(presolved: PresolvedProblem, weights: _Weights) -> list[list[Group]]:
    def stage(group: Group) -> int:
        return min(map(presolved.placing_stage, group))

    ordered = sorted(
        presolved.groups, key=lambda group: (stage(group), weights.of_group(group) / len(group))
    )
    return [list(batch) for _, batch in groupby(ordered, stage)]


class _Packer:
    """With `huddle`, tasks that all talk to each other crowd onto the largest hosts."""

    def __init__(
        self,
        presolved: PresolvedProblem,
        weights: _Weights,
        *,
        keep: bool = True,
        huddle: bool = False,
        shrunk: Sequence[Group] = (),
    ) -> None:
        self._presolved = presolved
        self._weights = weights
        self._kept = presolved.problem.running if keep else {}
        self._shrunk = shrunk
        self._huddling = {
            index
            for flow in presolved.problem.flows
            if huddle and flow.pairing is not Pairing.BY_OWNER
            for index in (*flow.senders, *flow.receivers)
        }
        self.solution = FeasibleSolution(presolved)
        self.refused = False  # whether a group found room, but no way for its messages
        # Room only shrinks, so a host that is too full for a shape is dropped for good.
        self._roomy: dict[tuple[Shape, int], deque[int]] = {}

    def pack(self, batches: Sequence[Sequence[Group]], deadline: Deadline) -> FeasibleSolution:
        for batch in batches:
            rest = [group for group in batch if not self._keep(group)]
            self._shrink()
            for group in rest:
                if not deadline.remaining():
                    break
                self._place(group)
        return self.solution

    def _keep(self, group: Group) -> bool:
        moves = {index: choice for index in group if (choice := self._kept.get(index))}
        return (
            len(moves) == len(group)
            and len({host for _, host in moves.values()}) == 1
            and all(self._presolved.problem.may_stay(index) for index in group)
            and self.solution.move(moves)
        )

    def _shrink(self) -> None:
        """Switch to the lightest variants where they run, and then go home if there is room."""
        for at_home in (False, True):
            for group in self._shrunk:
                if (host := self.solution.host(group)) is not None:
                    with self.solution.without([group]):
                        hosts = self._presolved.own_hosts(group)[:1] if at_home else [host]
                        order = self._weights.lightest_first(group[0])
                        ways = [self._lightest(group, each, order) for each in hosts]
                    for moves in filter(None, ways):
                        self.solution.move(moves)

    def _place(self, group: Group) -> bool:
        homes = self._presolved.homes(group)
        if group[0] in self._huddling:
            return self._place_anywhere(group) or self._place_at(group, homes)
        return self._place_at(group, homes) or self._place_anywhere(group)

    def _place_at(self, group: Group, hosts: Sequence[int]) -> bool:
        return any(
            (moves := self._lightest(group, host, self._weights.lightest_first(group[0])))
            and self.solution.move(moves)
            for host in hosts
        )

    def _place_anywhere(self, group: Group) -> bool:
        shape = self._presolved.shape(group)
        banned = any(index in self._presolved.problem.banned for index in group)
        for variant in self._weights.lightest_first(group[0]):
            if (shape, variant) not in self._roomy:
                self._roomy[shape, variant] = deque(self._open_to(group, variant))
            hosts, refusals = self._roomy[shape, variant], 0
            while refusals < min(len(hosts), _REFUSALS):
                moves = self._lightest(group, hosts[0], [variant])
                if moves and self.solution.move(moves):
                    return True
                if moves or banned:
                    self.refused, refusals = True, refusals + 1
                    hosts.rotate(-1)
                else:
                    hosts.popleft()
        return False

    def _open_to(self, group: Group, variant: int) -> Sequence[int]:
        problem = self._presolved.problem
        resides = problem.instances[group[0]].residences[variant].hosts
        hosts = [host for host in self._presolved.open_hosts(group) if host in resides]
        if group[0] in self._huddling:
            hosts.sort(key=lambda host: -sum(problem.processors[host].capacity.values()))
        return hosts

    def _lightest(self, group: Group, host: int, leading: Sequence[int]) -> Moves | None:
        """Return the lightest variants that fit the host, the first member's from `leading`."""
        room = self.solution.room[host]
        moves: dict[int, Choice] = {}
        for index in group:
            for variant in self._weights.lightest_first(index) if moves else leading:
                needs = self._presolved.variant(index, variant).needs
                if fits(needs, room) and self._presolved.problem.allows(index, variant, host):
                    break
            else:
                return None
            moves[index] = (variant, host)
            if len(moves) < len(group):
                room = room | {name: room.get(name, 0) - need for name, need in needs.items()}
        return moves
