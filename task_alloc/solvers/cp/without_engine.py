"""What stands in for annealing where the engine could not be built."""

from collections import defaultdict, deque
from dataclasses import replace

from task_alloc.solvers import greedy
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.decomposition.dantzig_wolfe import RelaxedSolution
from task_alloc.solvers.cp.decomposition.pools import AT_HOME
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import Group
from task_alloc.solvers.incremental import BestSolution, IncrementalSolution
from task_alloc.solvers.protocol import Search


def first_fit(best: Incumbent, search: Search) -> None:
    search = replace(search, on_improved=None)
    found = BestSolution(search)
    greedy.attempts(replace(best.presolved.problem, partial=True), search, found, (True, False))
    best.offer(found.placement or best.placement)


def round_relaxation(best: Incumbent, relaxed: RelaxedSolution, deadline: Deadline) -> None:
    """Give one owner after another its plan from the relaxation, where that fits and gains."""
    problem = best.presolved.problem
    solution, pools = IncrementalSolution(problem), list(map(deque, relaxed.sections))
    for index, choice in enumerate(best.placement):
        deadline.check()
        solution.move(index, choice)

    def put(group: Group, host: int) -> bool:
        for index in group:
            solution.move(index, (relaxed.variants[index], host))
        return not any(solution.faults)

    def place(group: Group) -> bool:
        if group[0] in relaxed.hosts and put(group, relaxed.hosts[group[0]]):
            return True
        hosts = deque[int]() if (pool := relaxed.places[group[0]]) == AT_HOME else pools[pool]
        for _ in range(len(hosts) * (deadline.remaining() > 0)):
            hosts.rotate()
            if put(group, hosts[0]):
                return True
        return False

    by_owner = defaultdict(list)
    for group in best.presolved.groups:
        owner = best.presolved.owner(group)
        by_owner[group if owner is None else owner].append(group)
    for groups in by_owner.values():
        if deadline.remaining():
            rank, before = solution.rank, {i: solution.placement[i] for g in groups for i in g}
            for index in before:
                solution.move(index, None)
            if not (all(map(place, groups)) and solution.rank > rank):
                for index, choice in before.items():
                    solution.move(index, choice)
    best.offer(solution.placement)
