"""The runs that one machine has, and the room that they take."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from task_alloc.launcher.runs import Phase, TaskRun
from task_alloc.model.system import CPU, Resources, System


@dataclass(eq=False)
class Supervised:
    task: str
    run: TaskRun
    system: System  # the last one that describes it as it runs
    fingerprints: dict[str, str]  # of its start, in each variant that it has had
    stale: bool = False  # a reload has changed its start
    phase: Phase = Phase.STARTING
    running_since: float | None = None
    target: str | None = None  # of a switch under way
    unswitchable: str | None = None  # a variant that it cannot take in place
    stop_by: float | None = None
    crash: str | None = None  # why it counts as one, once it has exited

    @property
    def key(self) -> tuple[str, str]:
        return self.task, self.run.variant

    @property
    def works(self) -> bool:
        working = (Phase.RUNNING, Phase.SWITCHING, Phase.REFUSED)
        return self.stop_by is None and self.phase in working

    @property
    def busy(self) -> bool:
        return self.works and self.run.busy

    @property
    def pinned(self) -> bool:
        """Whether it counts as `never`. A new copy of a paused task would be active."""
        return self.busy or (self.phase is Phase.INACTIVE and self.stop_by is None)

    def stop(self, now: float, deadline: float) -> None:
        if self.stop_by is None or deadline < self.stop_by:
            self.stop_by = deadline
            self.run.stop(now, deadline)


class ActualState:
    def __init__(self) -> None:
        self.primary: dict[str, Supervised] = {}  # each task's one run that may be active
        self.standby: dict[str, Supervised] = {}
        self.exiting: list[Supervised] = []  # never active again, but they still take room
        self.learnt: Mapping[tuple[str, str], int] = {}  # cpu, in place of the stated need

    def __iter__(self) -> Iterator[Supervised]:
        return iter([*self.primary.values(), *self.standby.values(), *self.exiting])

    def remove(self, each: Supervised) -> None:
        for runs in (self.primary, self.standby):
            if runs.get(each.task) is each:
                del runs[each.task]
        self.exiting = [other for other in self.exiting if other is not each]

    def retire(self, each: Supervised) -> None:
        self.remove(each)
        self.exiting.append(each)

    def needs(self, system: System, task: str, variant: str) -> Counter[str]:
        needs = Counter(system.variant_of(task, variant).needs)
        needs[CPU] = self.learnt.get((system.task_of(task).name, variant), needs[CPU])
        return needs

    def fits(self, wanted: Resources, capacity: Resources, replacing: Supervised | None) -> bool:
        """Whether there is room for all that is wanted beyond what the replaced run has."""
        used: Counter[str] = Counter()
        own: Counter[str] = Counter()
        for each in self:
            needs = self.needs(each.system, *each.key)
            needs |= self.needs(each.system, each.task, each.target or each.run.variant)
            (own if each is replacing else used).update(needs)
        return all(
            need <= own[resource] or used[resource] + need <= capacity.get(resource, 0)
            for resource, need in wanted.items()
        )
