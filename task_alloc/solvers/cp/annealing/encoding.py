"""A problem as the engine's flat tables, and the scales of its QoS and its loads."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from math import gcd
from statistics import fmean
from typing import NamedTuple

from task_alloc.model.problem import GONE, Choice, Instance, Pairing, Placement
from task_alloc.model.system import CPU, Resources
from task_alloc.solvers.cp.annealing._engine import BudgetKind, FlatProblem
from task_alloc.solvers.cp.presolve import Group, PresolvedProblem
from task_alloc.solvers.cp.tuning import TUNING

NONE = -1  # no variant, host or set of hosts
_LARGEST_SUM = 2**60

# The variant and the host of each task.
Columns = tuple[list[int], list[int]]


class QosSteps(NamedTuple):
    """The QoS between a task's variants, over all tasks."""

    small: float
    mean: float
    large: float
    largest_worth: float  # of any one task, with its restart cost unless it is pinned


def _kind(instance: Instance) -> tuple[str, int]:
    """Instances of a kind differ in QoS at most."""
    return instance.task.name, id(instance.residences)


def _kinds(presolved: PresolvedProblem) -> dict[tuple[str, int], int]:
    """Return an instance of each kind."""
    instances = presolved.problem.instances
    return {_kind(instances[twin]): twin for twin in dict.fromkeys(presolved.twins)}


def is_too_large(presolved: PresolvedProblem) -> bool:
    problem = presolved.problem
    variants = sum(len(problem.instances[twin].residences) for twin in _kinds(presolved).values())
    columns = variants + len(problem.networks) + 50 * len(presolved.supply)  # bytes for each host
    costs = sum(
        cost for index, cost in problem.restart_costs.items() if index not in problem.pinned
    )
    return (
        columns * len(problem.processors) > TUNING.most_table_cells
        or presolved.most_qos + costs > 4 * _LARGEST_SUM
    )


def _qos_steps(presolved: PresolvedProblem) -> QosSteps:
    problem, steps, most = presolved.problem, [], presolved.qos_step
    for twin, count in presolved.twin_counts.items():
        values = {variant.qos for variant in problem.instances[twin].task.variants}
        most = max(most, *values)
        if len(values) > 1:
            steps += [(max(values) - min(values)) / (len(values) - 1)] * count
    costs = [cost for i, cost in problem.restart_costs.items() if cost and i not in problem.pinned]
    steps = sorted(steps or costs or [most])
    small, large = steps[len(steps) // 8], steps[-1 - len(steps) // 8]
    return QosSteps(small, fmean(steps), large, most + max(costs, default=0))


def _unit(amounts: Iterable[int], total: int) -> int:
    """Return the amounts' common factor, or a larger unit if the total would overflow in that."""
    common = gcd(*amounts) or 1
    return common * (total // common // _LARGEST_SUM + 1)


def to_placement(columns: Columns) -> Placement:
    return tuple([None if choice[1] == NONE else choice for choice in zip(*columns, strict=True)])


def to_columns(placement: Sequence[Choice | None]) -> Columns:
    return [at[0] if at else NONE for at in placement], [at[1] if at else NONE for at in placement]


class Encoding:
    """Needs round up and capacities down, so what fits the engine's tables fits in fact."""

    def __init__(self, presolved: PresolvedProblem) -> None:
        self.presolved = presolved
        problem = self._problem = presolved.problem
        # An owner's groups are neighbours, so that a sweep visits them together.
        self.groups = sorted(presolved.groups, key=lambda group: presolved.owner(group) or 0)
        demand: Counter[str] = Counter()  # if every task took the most that it may
        users: Counter[str] = Counter()
        needs: dict[str, set[int]] = {}
        for twin, count in presolved.twin_counts.items():
            variants = problem.instances[twin].task.variants
            for name in {name for each in variants for name, need in each.needs.items() if need}:
                amounts = [each.needs.get(name, 0) for each in variants]
                needs.setdefault(name, set()).update(amounts)
                demand[name] += count * max(amounts)
                users[name] += count
        self.units = {name: _unit(needs[name], demand[name]) for name in sorted(needs)}
        capacities = [
            min(each.capacity.get(name, 0) // unit, 2 * _LARGEST_SUM)
            for each in problem.processors
            for name, unit in self.units.items()
        ]
        self.typical_needs = [demand[n] / users[n] / unit for n, unit in self.units.items()]
        self.most_cpu = max(needs.get(CPU, [1])) / self.units.get(CPU, 1)
        self.steps = _qos_steps(presolved)
        self.flat = FlatProblem(
            len(problem.processors), presolved.qos_stage, capacities, self.typical_needs
        )
        self._sets: dict[int, tuple[int, object]] = {}
        self._sizes: dict[str, float] = {}  # of each task's lightest variant
        self._add_tasks()
        self._add_groups()
        owners = map(presolved.owner, self.groups)
        self.homes = [NONE if owner is None else owner for owner in owners]
        self.owned = sum(instance.owner is not None for instance in problem.instances)
        traffic = sum(max(f.sizes) * (f.pair_count + len(f.senders)) for f in problem.flows)
        self.traffic_unit = _unit((size for f in problem.flows for size in f.sizes), traffic)
        senders = sum(len(flow.senders) for flow in problem.flows)
        self.typical_traffic = (
            problem.most_traffic() / self.traffic_unit / senders if senders else 1
        )
        self._add_network()

    def _host_set(self, hosts: Iterable[int]) -> int:
        """Number a set of hosts. Equal sets are mostly one object, which saves comparing them."""
        if id(hosts) not in self._sets:
            self._sets[id(hosts)] = self.flat.add_host_set(sorted(hosts)), hosts
        return self._sets[id(hosts)][0]

    def hardest_first(self) -> list[int]:
        """Order the groups by how few hosts they have, and then by how large they are."""
        presolved = self.presolved
        return self._sorted(lambda group: (len(presolved.open_hosts(group)), -self._size(group)))

    def by_priority(self) -> list[int]:
        """Order the groups so that the most tasks fit, higher priorities first."""
        stage = self.presolved.placing_stage
        return self._sorted(lambda group: (min(map(stage, group)), self._size(group) / len(group)))

    def _sorted(self, key: Callable[[Group], tuple[int, float]]) -> list[int]:
        shapes = list(map(self.presolved.shape, self.groups))
        keys = {shape: key(shape) for shape in set(shapes)}  # a shape is a group of twins
        return sorted(range(len(shapes)), key=lambda number: keys[shapes[number]])

    def _size(self, group: Group) -> float:
        return sum(self._sizes[self._problem.instances[index].task.name] for index in group)

    def share(self, needs: Resources) -> float:
        return sum(need / (self.presolved.supply[name] or 1) for name, need in needs.items())

    def _add_tasks(self) -> None:
        problem = self._problem
        kinds = {key: self._add_kind(index) for key, index in _kinds(self.presolved).items()}
        for instance in problem.instances:
            owner = NONE if instance.owner is None else instance.owner
            qos = [variant.qos for variant in instance.task.variants]
            self.flat.add_task(kinds[_kind(instance)], owner, qos)
        for index, (variant, host) in problem.running.items():
            pinned = index in problem.pinned  # a rank of its own, as the cost may not fit 64 bits
            if GONE not in (variant, host):
                cost = 0 if pinned else problem.restart_costs[index]
                self.flat.set_running(index, variant, host, cost, pinned)
        for index, choices in problem.banned.items():
            for choice in choices:
                self.flat.ban(index, *choice)

    def _add_groups(self) -> None:
        presolved, links_from = self.presolved, self._problem.links_from
        by_links: dict[int, defaultdict[tuple[int, ...], list[int]]] = {}
        for group in self.groups:
            hosts, owner = presolved.open_hosts(group), presolved.owner(group)
            if id(hosts) not in by_links:
                by_links[id(hosts)] = defaultdict(list)
                for host in hosts:
                    by_links[id(hosts)][tuple(links_from[host])].append(host)
            near = () if owner is None else by_links[id(hosts)][tuple(links_from[owner])]
            self.flat.add_group(group, self._host_set(hosts), self._host_set(near))

    def _add_kind(self, twin: int) -> int:
        _, task, _, residences = self._problem.instances[twin]
        wanted = {name for each in task.variants for name, need in each.needs.items() if need}
        needed = {n: name for n, name in enumerate(self.units) if name in wanted}
        shares = [self.share(each.needs) for each in task.variants]
        self._sizes[task.name] = min(shares)
        return self.flat.add_kind(
            self.presolved.placing_stage(twin),
            list(needed),
            [
                -(-each.needs.get(name, 0) // self.units[name])
                for each in task.variants
                for name in needed.values()
            ],
            [each.needs.get(CPU, 0) // self.units.get(CPU, 1) for each in task.variants],
            sorted(range(len(shares)), key=shares.__getitem__),
            [self._host_set(each.hosts) for each in residences],
            [self._host_set(each.owners) for each in residences],
        )

    def _add_network(self) -> None:
        unit = self.traffic_unit
        for network in self._problem.networks:
            budget = getattr(BudgetKind, network.budget)
            sides = sorted(network.first), sorted(network.second)
            self.flat.add_link(budget, network.bandwidth // unit, self.typical_traffic, *sides)
        for flow in self._problem.flows:
            sizes = [-(-size // unit) for size in flow.sizes]
            if flow.pairing is not Pairing.BY_OWNER:
                self.flat.add_broadcast(flow.senders, flow.receivers, sizes)
                sizes = [-size for size in sizes]  # `across` leaves out each owner's own pair
            if flow.pairing is not Pairing.ALL:
                self.flat.add_messages(flow.senders[0], flow.receivers[0], len(flow.senders), sizes)
