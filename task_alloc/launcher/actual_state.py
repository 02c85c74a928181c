"""The runs that one machine has, and the room that they take."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

from task_alloc.launcher.runner import TaskRunner
from task_alloc.launcher.runs import Run, Status
from task_alloc.model.system import CPU, Resources, System


@dataclass(eq=False)
class Supervised:
    runner: TaskRunner
    copies: dict[str, str] = field(default_factory=dict)  # that it started with; as in Intent
    stale: bool = False  # a reload has changed its start
    superseded: str = ""  # another reason for a restart, which completes "it restarts"
    running_since: float | None = None  # for a hot standby, since it has been ready
    stopping: bool = False  # it is asked to exit once its turn has come
    stops_after: str = ""
    crash: str | None = None  # why it counts as one, once it has exited

    @property
    def run(self) -> Run:
        return self.runner.run

    @property
    def status(self) -> Status:
        return self.runner.status

    @property
    def task(self) -> str:
        return self.run.assignment.task

    @property
    def key(self) -> tuple[str, str]:
        return self.task, self.run.assignment.variant

    @property
    def target(self) -> str | None:
        """The variant of a switch under way."""
        return self.run.switch.variant if self.run.switch else None

    @property
    def restarts(self) -> str:
        return "for a reload" if self.stale else self.superseded or self.run.outdated

    @property
    def works(self) -> bool:
        working = (Status.RUNNING, Status.SWITCHING, Status.REFUSED)
        return not self.stopping and self.status in working

    @property
    def is_ready(self) -> bool:
        """Whether it has come as far as it was started to."""
        stands_by = self.run.is_hot and self.status is Status.CONFIGURED
        return not self.stopping and (stands_by or self.status in (Status.RUNNING, Status.DONE))

    @property
    def is_alive(self) -> bool:
        return self.status is not Status.DONE or self.runner.has_processes

    @property
    def busy(self) -> bool:
        return self.works and self.run.busy

    @property
    def pinned(self) -> bool:
        """Whether it counts as `never`. A new copy of a paused task would be active."""
        return self.busy or (self.status is Status.INACTIVE and not self.stopping)


class ActualState:
    def __init__(self) -> None:
        self.primary: dict[str, Supervised] = {}  # each task's one run that may be active
        self.standby: dict[str, Supervised] = {}
        self.exiting: list[Supervised] = []  # never active again, but they still take room
        self.learnt: Mapping[tuple[str, str], int] = {}  # cpu, in place of the stated need
        self._used: Counter[str] | None = None

    def __iter__(self) -> Iterator[Supervised]:
        return iter([*self.primary.values(), *self.standby.values(), *self.exiting])

    def add(self, each: Supervised) -> None:
        (self.standby if each.run.standby else self.primary)[each.task] = each
        if self._used is not None:
            self._used.update(self._room_of(each))

    def remove(self, each: Supervised) -> None:
        for runs in (self.primary, self.standby):
            if runs.get(each.task) is each:
                del runs[each.task]
        self.exiting = [other for other in self.exiting if other is not each]

    def retire(self, each: Supervised) -> None:
        self.remove(each)
        self.exiting.append(each)

    def recount(self) -> None:
        """Call it once runs have exited or changed their needs."""
        self._used = None

    def needs(self, system: System, task: str, variant: str) -> Counter[str]:
        needs = Counter(system.variant_of(task, variant).needs)
        needs[CPU] = self.learnt.get((system.task_of(task).name, variant), needs[CPU])
        return needs

    def fits(self, wanted: Resources, capacity: Resources, without: Collection[Supervised]) -> bool:
        """Whether there is room for all that is wanted beyond what those runs have."""
        if self._used is None:
            self._used = sum(map(self._room_of, self), Counter())
        used, freed = self._used, sum(map(self._room_of, without), Counter[str]())
        return all(
            need <= freed[name] or used[name] - freed[name] + need <= capacity.get(name, 0)
            for name, need in wanted.items()
        )

    def _room_of(self, each: Supervised) -> Counter[str]:
        needs = self.needs(each.run.system, *each.key)
        return needs | self.needs(each.run.system, each.task, each.target) if each.target else needs
