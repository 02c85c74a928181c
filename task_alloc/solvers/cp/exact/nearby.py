"""Large-neighbourhood search among the tasks of a few related processors."""

import random
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.exact.repair import Repair, repair
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import Candidates, Group

_FIRST_SIZE = 12  # in groups
_PEERS_TO_SQUEEZE = (2, 3, 3, 4, 5)  # in each attempt to find room for a newcomer
_SHARED_HOSTS = 2


class NearbySearch:
    def __init__(self, best: Incumbent, seed: int) -> None:
        self._best = best
        self._presolved = best.presolved
        self._rng = random.Random(seed)
        self._size = float(_FIRST_SIZE)
        self._owned: defaultdict[int | None, list[Group]] = defaultdict(list)
        for group in best.presolved.groups:
            self._owned[best.presolved.owner(group)].append(group)

    def settle_newcomers(self, deadline: Deadline) -> None:
        """Solve for the tasks that cannot stay as they run, an owner at a time."""
        running, placement = self._presolved.problem.running, self._best.placement
        for groups in self._owned.values():
            moved = [g for g in groups if any(running.get(i, ()) != placement[i] for i in g)]
            if moved := moved[:_FIRST_SIZE]:
                self._repair(moved, 0, deadline)
                for peers in _PEERS_TO_SQUEEZE:
                    if all(self._best.placement[group[0]] for group in moved):
                        break
                    squeeze = partial(self._squeeze, moved, peers)
                    seed = self._rng.getrandbits(31)
                    repair(self._best, squeeze, deadline, seed=seed, place_all=True)

    def _squeeze(self, seeds: Sequence[Group], count: int) -> list[Candidates]:
        """Let a few peers shrink or go home, and offer the seeds the hosts that they use."""
        presolved, solution, owner = (
            self._presolved,
            self._best.solution,
            self._presolved.owner(seeds[0]),
        )
        wanted = {host for group in seeds for host in presolved.open_hosts(group)}
        guests = [g for g in presolved.groups if solution.host(g) in wanted and g not in seeds]
        self._rng.shuffle(guests)
        guests.sort(key=partial(self._links_apart, owner))
        peers: dict[Group, None] = {}
        for guest in guests:
            if guest not in peers and (count := count - 1) >= 0:
                kin = (
                    []
                    if presolved.owner(guest) in (None, owner)
                    else self._owned[presolved.owner(guest)]
                )
                placed = [group for group in kin if solution.host(group) is not None]
                peers.update(dict.fromkeys((guest, *placed[:_FIRST_SIZE])))
        hosts = [host for group in peers if (host := solution.host(group)) in wanted]
        return [presolved.candidates(group, (*self._homes(group), *hosts)) for group in seeds] + [
            presolved.candidates(group, self._homes(group)) for group in peers
        ]

    def step(self, deadline: Deadline) -> None:
        self._size = self._repair([self._pick()], round(self._size), deadline).resized(self._size)

    def _repair(self, seeds: Sequence[Group], size: int, deadline: Deadline) -> Repair:
        choose = partial(self._around, seeds, size)
        return repair(self._best, choose, deadline, seed=self._rng.getrandbits(31))

    def _pick(self) -> Group:
        placement, groups = self._best.placement, self._presolved.groups
        # Unless a partial answer will do, nothing but placing the rest matters.
        if not self._best.complete and (not self._best.valid or self._rng.random() < 0.6):
            unplaced = [group for group in groups if placement[group[0]] is None] or groups
            few = self._rng.choices(unplaced, k=self._rng.choice((1, 8)))
            return min(few, key=lambda group: min(map(self._presolved.placing_stage, group)))
        return self._rng.choice(groups)

    def _around(self, seeds: Sequence[Group], size: int) -> list[Candidates]:
        """Return the groups to free, with the hosts that each may choose from."""
        presolved, solution, rng = self._presolved, self._best.solution, self._rng
        shared = self._shared_hosts(seeds)
        free = dict.fromkeys(seeds)
        near = {*shared, *(host for group in seeds for host in self._homes(group))}
        nearby = (
            [group for group in presolved.groups if solution.host(group) in near] if size else []
        )
        rng.shuffle(nearby)
        if rng.random() < 0.8:
            nearby.sort(key=partial(self._links_apart, presolved.owner(seeds[0])))
        # An owner's tasks compete for it and talk to each other, so mostly they go together.
        together = rng.random() < 0.7
        others = (rng.choice(presolved.groups) for _ in range(size))
        for group in (*seeds, *nearby, *others):
            if len(free) >= size:
                break
            free[group] = None
            owner = presolved.owner(group)
            if together and owner is not None and len(self._owned[owner]) <= size:
                free.update(dict.fromkeys(self._owned[owner]))
        return [presolved.candidates(group, (*self._homes(group), *shared)) for group in free]

    def _links_apart(self, owner: int | None, group: Group) -> int:
        """Count the owner's shared links that the group's owner is not on."""
        other = self._presolved.owner(group)
        return sum(
            owner in network.first and other not in network.first
            for network in self._presolved.problem.networks
            if network.budget == "shared"
        )

    def _homes(self, group: Group) -> list[int]:
        now = self._best.solution.host(group)
        return ([] if now is None else [now]) + self._presolved.homes(group)[:4]

    def _shared_hosts(self, seeds: Sequence[Group]) -> list[int]:
        """Pick hosts for the seeds or their kin: where one runs, a roomy one, and any."""
        presolved, solution, rng = self._presolved, self._best.solution, self._rng
        owner = presolved.owner(seeds[0])
        kin = [] if owner is None else self._owned[owner]
        movable = [g for g in seeds if presolved.open_hosts(g)] or [
            g for g in kin if presolved.open_hosts(g)
        ]
        if not movable:
            return []
        group = rng.choice(movable)
        hosts = presolved.open_hosts(group)
        needs = rng.choice(presolved.problem.instances[group[0]].task.variants).needs

        def room(host: int) -> float:
            return min(
                (solution.room[host].get(r, 0) / n for r, n in needs.items() if n), default=0
            )

        roomy = max(rng.sample(hosts, min(len(hosts), 64)), key=room)
        others = rng.sample(hosts, min(len(hosts), rng.randint(1, _SHARED_HOSTS)))
        return list(dict.fromkeys((roomy, *others)))
