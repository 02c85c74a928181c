"""What launchers with `adapt` have measured, and the system that the allocator then solves."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from task_alloc.model.amounts import round_up
from task_alloc.model.limits import MAX_AMOUNT
from task_alloc.model.result import Assignment
from task_alloc.model.system import CPU, Processor, System
from task_alloc.protocol.learnt import least_cpu, unchanged_needs, with_learnt_needs
from task_alloc.protocol.messages import LearntNeed, Report

DEPARTED_COUNT_FOR = 600.0


@dataclass(frozen=True)
class Measured:
    learnt: tuple[LearntNeed, ...] = ()
    cpu_withheld: tuple[tuple[str, float], ...] = ()  # by processor

    def applied_to(self, system: System) -> System:
        return self._without_withheld(with_learnt_needs(system, self.learnt), {})

    def leniently_applied_to(self, system: System, running: Iterable[Assignment]) -> System | None:
        """Leave room for all that runs, in its lightest variants. None if nothing is measured."""
        if self == Measured():
            return None
        system, hosted = with_learnt_needs(system, self.learnt, only_lower=True), defaultdict(list)
        for each in running:
            if system.has(each.task, each.variant):
                hosted[each.processor].append(system.task_of(each.task))
        for owner in system.processors:
            own = (task for task in system.tasks if task.per in owner.tags)
            hosted[owner.name] += [task for task in own if task not in hosted[owner.name]]
        return self._without_withheld(
            system, {n: least_cpu(hosted[n]) for n, _ in self.cpu_withheld}
        )

    def _without_withheld(self, system: System, floors: Mapping[str, int]) -> System:
        withheld = dict(self.cpu_withheld)

        def reduced(each: Processor) -> Processor:
            if each.name not in withheld or CPU not in each.capacity:
                return each
            cpu = max(each.capacity[CPU] - round_up(withheld[each.name]), floors.get(each.name, 1))
            return replace(each, capacity={**each.capacity, CPU: min(cpu, each.capacity[CPU])})

        return (
            replace(system, processors=tuple(map(reduced, system.processors)))
            if withheld
            else system
        )


class Measurements:
    """What a launcher has learnt counts for a while after it has left, as its tasks go elsewhere.

    A figure from a machine that is present comes first.
    """

    def __init__(self) -> None:
        self._learnt: dict[str, Iterable[LearntNeed]] = {}
        self._departed: dict[str, float] = {}  # until when each counts

    @property
    def expires_at(self) -> float:
        return min(self._departed.values(), default=float("inf"))

    def of(self, reports: Mapping[str, Report], behind: frozenset[str], now: float) -> Measured:
        for name, report in reports.items():
            if name not in behind and (report.learnt or name in self._learnt):
                self._learnt[name] = report.learnt
        gone = self._learnt.keys() - reports.keys()
        self._departed = {name: self._departed.get(name, now + DEPARTED_COUNT_FOR) for name in gone}
        for name in [name for name, until in self._departed.items() if now >= until]:
            del self._departed[name], self._learnt[name]
        highest = self._highest(self._departed) | self._highest(self._learnt.keys() - gone)
        withheld = (
            (n, r.cpu_withheld) for n, r in reports.items() if 0 < r.cpu_withheld <= MAX_AMOUNT
        )
        learnt = (LearntNeed(*key, cpu) for key, cpu in sorted(highest.items()))
        return Measured(tuple(learnt), tuple(sorted(withheld)))

    def reload(self, old: System, new: System) -> None:
        self._learnt = {
            name: unchanged_needs(each, old, new) for name, each in self._learnt.items()
        }

    def _highest(self, names: Iterable[str]) -> dict[tuple[str, str], float]:
        needs = (
            each for name in names for each in self._learnt[name] if 0 <= each.cpu <= MAX_AMOUNT
        )
        return {(e.task, e.variant): e.cpu for e in sorted(needs, key=lambda each: each.cpu)}
