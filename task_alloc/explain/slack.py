"""What an allocation leaves free, and what is in the way of one more change to it."""

from collections import Counter
from collections.abc import Mapping

from task_alloc.explain.formatting import amounts_named, tasks_named
from task_alloc.model.amounts import to_number
from task_alloc.model.check import budget_name, processor_loads
from task_alloc.model.expand import expand
from task_alloc.model.problem import Placement, Problem
from task_alloc.model.result import Result
from task_alloc.model.system import System
from task_alloc.model.traffic import network_loads


def placement_of(system: System, result: Result) -> tuple[Problem, Placement]:
    """Turn a result's names back into indices."""
    problem = expand(system, running=result.assignments)
    return problem, [problem.running.get(index) for index in range(len(problem.instances))]


class Slack:
    def __init__(self, problem: Problem, placement: Placement) -> None:
        self._problem = problem
        self._placement = placement
        self._loads = processor_loads(problem, placement)

    def shortfall(self, variants: Mapping[int, int], host: int) -> dict[str, int]:
        """Return what the host would lack if these instances ran these variants on it."""
        extra: Counter[str] = Counter()
        for index, variant in variants.items():
            extra.update(self._problem.needs(index, (variant, host))[host])
            if now := self._placement[index]:
                extra.subtract(self._problem.needs(index, now).get(host, {}))
        capacity = self._problem.processors[host].capacity
        gaps = {
            name: self._loads[host, name] + amount - capacity.get(name, 0)
            for name, amount in extra.items()
        }
        return {name: gap for name, gap in gaps.items() if gap > 0}

    def obstacle(self, variants: Mapping[int, int]) -> str | None:
        """Say why a group cannot run these variants while all else stays, or None if it can."""
        problem = self._problem
        hosts = set.intersection(*(set(problem.hosts(*each)) for each in variants.items()))
        if not hosts:
            return f"no processor is open to {tasks_named(problem, variants)}"
        lacks = {host: self.shortfall(variants, host) for host in sorted(hosts)}
        current = {now[1] for index in variants if (now := self._placement[index])}
        nearest = min(
            lacks,
            key=lambda host: (len(lacks[host]), sum(lacks[host].values()), host not in current),
        )
        name = problem.processors[nearest].name
        if lacks[nearest]:
            which = "the nearest to having room" if len(hosts) > 1 else "the only host"
            return f"{name}, {which}, is {amounts_named(lacks[nearest])} short"
        trial = list(self._placement)
        for index, variant in variants.items():
            trial[index] = variant, nearest
        for key, load in network_loads(problem, trial).items():
            if load > (bandwidth := problem.networks[key[0]].bandwidth):
                return (
                    f"{name} has room, but {budget_name(problem, key)} would carry "
                    f"{to_number(load)} and has {to_number(bandwidth)}"
                )
        return None
