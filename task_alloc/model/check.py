"""The one check against the rules, and the one score, for any solver's placement."""

from collections import Counter
from dataclasses import dataclass

from task_alloc.model.amounts import to_number
from task_alloc.model.problem import BudgetKey, Placement, Problem
from task_alloc.model.system import CPU
from task_alloc.model.traffic import network_loads


@dataclass(frozen=True)
class Score:
    placed: tuple[int, ...]  # for each of the problem's priorities, highest first
    qos: int
    net_qos: int  # less the restart costs
    changes: int
    cpu: int

    @property
    def rank(self) -> tuple[int, ...]:
        """The four objectives in order; a greater rank is a better allocation."""
        return (*self.placed, self.net_qos, -self.changes, -self.cpu)


def score(problem: Problem, placement: Placement) -> Score:
    """Score a placement. A running task that is left unplaced counts as changed."""
    placed = dict.fromkeys(problem.priorities, 0)
    qos = cpu = 0
    for instance, choice in zip(problem.instances, placement, strict=True):
        if choice:
            variant = instance.task.variants[choice[0]]
            placed[instance.task.priority] += 1
            qos += variant.qos
            cpu += variant.needs.get(CPU, 0)
    changed = [index for index, choice in problem.running.items() if placement[index] != choice]
    net_qos = qos - sum(problem.restart_costs[index] for index in changed)
    return Score(tuple(placed.values()), qos, net_qos, len(changed), cpu)


def processor_loads(problem: Problem, placement: Placement) -> Counter[tuple[int, str]]:
    """Return the load by processor and resource, with the room that hot standbys keep."""
    loads: Counter[tuple[int, str]] = Counter()
    for index, choice in enumerate(placement):
        for host, needs in problem.needs(index, choice).items() if choice else ():
            for resource, need in needs.items():
                loads[host, resource] += need
    return loads


def budget_name(problem: Problem, key: BudgetKey) -> str:
    """Name a network budget in the file's own words."""
    index, one, other = key
    link = problem.system.links[index]
    first, second = " or ".join(link.first), " or ".join(link.second)
    if one is not None:
        first = problem.processors[one].name
    if other is not None:
        second = problem.processors[other].name
    return f"the {'shared ' if link.budget == 'shared' else ''}link between {first} and {second}"


def violations(problem: Problem, placement: Placement) -> list[str]:
    """Return each rule that the placement breaks; none means that it is an allocation."""
    if len(placement) != len(problem.instances):
        return [f"{len(placement)} choices for {len(problem.instances)} tasks"]
    if faults := _residence_faults(problem, placement):
        return faults  # the loads mean nothing if an index is out of range
    for group in problem.groups:
        if len(group) > 1 and len({at[1] if (at := placement[i]) else None for i in group}) > 1:
            names = ", ".join(problem.instances[index].name for index in group)
            faults.append(f"{names} do not share a processor")
    for (index, resource), load in processor_loads(problem, placement).items():
        processor = problem.processors[index]
        if load > (capacity := processor.capacity.get(resource, 0)):
            faults.append(
                f"{processor.name} needs {to_number(load)} {resource} and has {to_number(capacity)}"
            )
    for key, load in network_loads(problem, placement).items():
        if load > (bandwidth := problem.networks[key[0]].bandwidth):
            faults.append(
                f"{budget_name(problem, key)} carries {to_number(load)} "
                f"and has {to_number(bandwidth)}"
            )
    return faults


def _residence_faults(problem: Problem, placement: Placement) -> list[str]:
    faults = []
    for index, (instance, choice) in enumerate(zip(problem.instances, placement, strict=True)):
        if choice is None:
            if not problem.partial:
                faults.append(f"{instance.name} is not placed")
        elif not (0 <= choice[0] < len(instance.residences) and problem.allows(index, *choice)):
            faults.append(
                f"{instance.name} may not run variant {choice[0]} on processor {choice[1]}"
            )
    return faults
