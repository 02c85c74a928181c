"""Make any solver keep room for hot standbys, by posing it a problem that has none.

The owner loses the standby's needs from its capacity. In return the task gets a copy of each
variant that runs on the owner alone, and needs that much less.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import combinations

from task_alloc.model.check import score
from task_alloc.model.problem import GONE, Choice, Placement, Problem, Residence
from task_alloc.model.system import Processor, Resources, Task, fits
from task_alloc.solvers.protocol import Outcome, Search, Solver

# With at most this many hot tasks, a partial answer is sought for each subset to leave out.
_MOST_ENUMERATED = 4
_NOWHERE = Residence(frozenset(), frozenset())


def keeping_standbys(solver: Solver) -> Solver:
    def solve(problem: Problem, search: Search) -> Outcome:
        if not problem.standbys:
            return solver(problem, search)
        left_out = frozenset(
            crowded_out(problem) & problem.standbys.keys() if problem.partial else ()
        )
        best = _solve_without(left_out, solver, problem, search)
        if best.placement is None or None not in best.placement:
            return best
        # A task that is left out needs no standby, and its room may serve a more important one.
        outcomes, is_exhaustive = [best], len(problem.standbys) <= _MOST_ENUMERATED
        for others in _subsets(problem.standbys) if is_exhaustive else ():
            is_exhaustive &= search.remaining() > 0
            if is_exhaustive and others != left_out:
                outcomes.append(_solve_without(others, solver, problem, search))
        found = [(score(problem, e.placement).rank, e) for e in outcomes if e.placement is not None]
        best = max(found, key=lambda each: each[0])[1]
        proven = is_exhaustive and all(each.proven for each in outcomes)
        return replace(best, proven=proven, qos_bound=best.qos_bound if proven else None)

    return solve


def _subsets(items: Collection[int]) -> Iterator[frozenset[int]]:
    for size in range(len(items) + 1):
        yield from map(frozenset, combinations(items, size))


def crowded_out(problem: Problem) -> set[int]:
    """Return the tasks that need room on their owners, and lose it to more important ones."""
    demands, left_out = defaultdict(list), set()
    for index, (_, task, owner, residences) in enumerate(problem.instances):
        if owner is None:
            continue
        if index in problem.standbys:
            demands[owner].append((task, index, task.variants[problem.standbys[index]].needs))
        elif all(each.hosts <= {owner} for each in residences):
            needs = [each.needs for each in task.variants]
            least = {name: min(each.get(name, 0) for each in needs) for name in needs[0]}
            demands[owner].append((task, index, least))
    for owner, wanted in demands.items():
        room = Counter(problem.processors[owner].capacity)
        wanted.sort(key=lambda each: (-each[0].priority, sum(each[2].values())))
        for _, index, amounts in wanted:
            if fits(amounts, room):
                room.subtract(amounts)
            else:
                left_out.add(index)
    return left_out


def _solve_without(
    left_out: frozenset[int], solver: Solver, problem: Problem, search: Search
) -> Outcome:
    def restored(placement: Placement) -> Placement:
        counts = (len(each.task.variants) for each in problem.instances)
        return [at and (at[0] % count, at[1]) for at, count in zip(placement, counts, strict=True)]

    if (processors := _less_standbys(problem, left_out)) is None:
        return Outcome(None, proven=True)
    tell = search.on_improved
    outcome = solver(
        _reformulated(problem, processors, left_out),
        replace(search, on_improved=(lambda found: tell(restored(found))) if tell else None),
    )
    return replace(outcome, placement=outcome.placement and restored(outcome.placement))


def _less_standbys(problem: Problem, left_out: frozenset[int]) -> tuple[Processor, ...] | None:
    processors = list(problem.processors)
    for index in problem.standbys.keys() - left_out:
        _, task, owner, _ = problem.instances[index]
        assert owner is not None
        kept, capacity = task.variants[problem.standbys[index]].needs, processors[owner].capacity
        if not fits(kept, capacity):
            return None
        left = _less(capacity, kept)
        # With no capacity at all it would count as no host.
        processors[owner] = replace(
            processors[owner], capacity=left if any(left.values()) else {"": 1}
        )
    return tuple(processors)


def _reformulated(
    problem: Problem, processors: tuple[Processor, ...], left_out: frozenset[int]
) -> Problem:
    """A hot task's variants are followed by one block of copies for each kind of its standbys."""
    instances, running, banned = (
        list(problem.instances),
        dict(problem.running),
        dict(problem.banned),
    )
    blocks, tasks = {}, {task.name: task for task in problem.system.tasks}
    for name, indices in problem.instances_of.items():
        if kinds := sorted({problem.standbys[i] for i in indices if i in problem.standbys}):
            blocks[indices], tasks[name] = kinds, _with_copies(tasks[name], kinds)
    for indices, kinds in blocks.items():
        weighted: dict[int, Task] = {}
        shared: dict[tuple[int, int], tuple[Residence, ...]] = {}
        for index in indices:
            _, task, owner, residences = instances[index]
            block = kinds.index(problem.standbys[index]) + 1 if index in problem.standbys else 0
            block = GONE if index in left_out else block
            if id(task) not in weighted:
                weighted[id(task)] = _with_copies(task, kinds)
            if (key := (id(residences), block)) not in shared:
                shared[key] = _residences(residences, block, len(kinds))
            instances[index] = instances[index]._replace(
                task=weighted[id(task)], residences=shared[key]
            )
            offset = max(block, 0) * len(task.variants)
            if index in running:
                running[index] = _at_home(running[index], owner, offset)
            if bans := banned.get(index):
                banned[index] = bans | {_at_home(each, owner, offset) for each in bans}
    flows = (
        replace(each, sizes=each.sizes * (1 + len(blocks.get(each.senders, ()))))
        for each in problem.flows
    )
    return replace(
        problem,
        system=replace(problem.system, processors=processors, tasks=tuple(tasks.values())),
        processors=processors,
        instances=tuple(instances),
        flows=tuple(flows),
        running=running,
        banned=banned,
        standbys={},
    )


def _with_copies(task: Task, kinds: list[int]) -> Task:
    copies = (
        replace(
            each, name=f"{each.name}/{kind}", needs=_less(each.needs, task.variants[kind].needs)
        )
        for kind in kinds
        for each in task.variants
    )
    return replace(task, variants=(*task.variants, *copies))


def _residences(stated: tuple[Residence, ...], block: int, kinds: int) -> tuple[Residence, ...]:
    """`block` is that of its copies: 0 if it has no standby, and GONE if it is left out."""
    blocks = [(_NOWHERE,) * len(stated)] * (1 + kinds)
    if block == 0:
        blocks[0] = stated
    elif block != GONE:
        blocks[0] = tuple(Residence(each.hosts, frozenset()) for each in stated)
        blocks[block] = tuple(Residence(frozenset(), each.owners) for each in stated)
    return tuple(each for residences in blocks for each in residences)


def _at_home(choice: Choice, owner: int | None, offset: int) -> Choice:
    return (choice[0] + offset, choice[1]) if choice[1] == owner and choice[0] != GONE else choice


def _less(amounts: Resources, taken: Resources) -> dict[str, int]:
    return {name: max(0, amount - taken.get(name, 0)) for name, amount in amounts.items()}
