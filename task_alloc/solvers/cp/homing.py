"""Where it costs nothing, run a task on its owner, which then depends on one machine fewer."""

from collections import defaultdict
from collections.abc import Iterator

from task_alloc.model.system import fits
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.presolve import Group, Moves
from task_alloc.solvers.cp.solution import FeasibleSolution

_MOST_SWAPS = 6  # to try for one group


def bring_home(solution: FeasibleSolution, deadline: Deadline) -> None:
    """Only tasks that are new or change anyway are moved, so the rank cannot fall."""
    presolved, placement = solution.presolved, solution.placement
    problem = presolved.problem
    away: list[tuple[Group, int]] = []
    guests: defaultdict[int, list[Group]] = defaultdict(list)

    def stays(group: Group) -> bool:
        return any(problem.running.get(index) == placement[index] for index in group)

    for group in presolved.groups:
        host, owner = solution.host(group), presolved.owner(group)
        if host is None or host == owner or stays(group):
            continue
        guests[host].append(group)
        if owner is not None and problem.processors[owner].can_host:
            away.append((group, owner))

    def moved(group: Group, host: int) -> Moves:
        return {index: (choice[0], host) for index in group if (choice := placement[index])}

    def ways_home(group: Group, host: int, owner: int) -> Iterator[tuple[Moves, Group | None]]:
        home = moved(group, owner)
        room = solution.room[owner]
        if all(at and fits(presolved.variant(i, at[0]).needs, room) for i, at in home.items()):
            yield home, None
        for guest in guests[owner][:_MOST_SWAPS]:
            if solution.host(guest) == owner and not stays(guest):
                yield {**home, **moved(guest, host)}, guest

    # A second pass uses the room that the first one freed.
    for group, owner in away * 2:
        if not deadline.remaining():
            return
        if (host := solution.host(group)) is None or host == owner or stays(group):
            continue
        for moves, guest in ways_home(group, host, owner):
            if all(at and problem.allows(i, *at) for i, at in moves.items()) and solution.move(
                moves
            ):
                if guest and presolved.owner(guest) != host:
                    guests[host].append(guest)
                break
