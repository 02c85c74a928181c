"""Where it costs nothing, run a task on its owner, which then depends on one machine fewer."""

from collections import defaultdict
from collections.abc import Iterator

from task_alloc.model.system import fits
from task_alloc.solvers.cp.clock import Clock
from task_alloc.solvers.cp.ledger import Ledger
from task_alloc.solvers.cp.space import Group, Moves

_MOST_SWAPS = 6  # to try for one group


def bring_home(ledger: Ledger, clock: Clock) -> None:
    """Only tasks that are new or change anyway are moved, so the rank cannot fall."""
    space, placement = ledger.space, ledger.placement
    problem = space.problem
    away: list[tuple[Group, int]] = []
    guests: defaultdict[int, list[Group]] = defaultdict(list)

    def stays(group: Group) -> bool:
        return any(problem.running.get(index) == placement[index] for index in group)

    for group in space.groups:
        host, owner = ledger.host(group), space.owner(group)
        if host is None or host == owner or stays(group):
            continue
        guests[host].append(group)
        if owner is not None and problem.processors[owner].can_host:
            away.append((group, owner))

    def moved(group: Group, host: int) -> Moves:
        return {index: (choice[0], host) for index in group if (choice := placement[index])}

    def ways_home(group: Group, host: int, owner: int) -> Iterator[tuple[Moves, Group | None]]:
        home = moved(group, owner)
        room = ledger.room[owner]
        if all(at and fits(space.variant(i, at[0]).needs, room) for i, at in home.items()):
            yield home, None
        for guest in guests[owner][:_MOST_SWAPS]:
            if ledger.host(guest) == owner and not stays(guest):
                yield {**home, **moved(guest, host)}, guest

    # A second pass uses the room that the first one freed.
    for group, owner in away * 2:
        if not clock.remaining():
            return
        if (host := ledger.host(group)) is None or host == owner or stays(group):
            continue
        for moves, guest in ways_home(group, host, owner):
            if all(at and problem.allows(i, *at) for i, at in moves.items()) and ledger.move(moves):
                if guest and space.owner(guest) != host:
                    guests[host].append(guest)
                break
