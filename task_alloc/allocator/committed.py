"""The allocation in force, and what the next one starts from."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from task_alloc.allocator.measurements import Measured
from task_alloc.allocator.membership import Membership
from task_alloc.model.names import instance_name, split_instance_name
from task_alloc.model.result import Assignment, Result
from task_alloc.model.system import Processor, System
from task_alloc.protocol.digests import allocation_digest
from task_alloc.protocol.messages import STANDBY, STOPPING, Report, TaskState


@dataclass(frozen=True)
class Fleet:
    """All that a change to which calls for a new allocation."""

    processors: tuple[Processor, ...]
    banned: frozenset[Assignment]
    launchers: frozenset[str]
    announced: int
    system: System = field(compare=False)  # of which only what a solver reads counts:
    planning_digest: str = ""
    behind: frozenset[str] = frozenset()  # launchers with another version of the system file
    measured: Measured = field(default_factory=Measured)
    # Tasks of robots that only the allocator has lost. They keep their room on their hosts.
    stranded: tuple[Assignment, ...] = ()
    # Rises when the same fleet needs another look, as when a goal that put off a change ends.
    review: int = 0

    def updated(self, membership: Membership, spared: Mapping[str, frozenset[str]]) -> "Fleet":
        system = self.system
        present = {name: each for name, each in membership.members.items() if each.present}
        banned: set[Assignment] = set()
        for name, member in present.items():
            if report := member.report:
                banned.update(Assignment(each.task, each.variant, name) for each in report.failed)
                for host in report.unreachable:
                    banned.update(_own_tasks_on(system, member.processor, host))
        launchers = frozenset(name for name, each in present.items() if each.report)
        processors = tuple(
            replace(each, spared=spared[each.name]) if each.name in spared else each
            for each in membership.processors()
        )
        return replace(
            self,
            processors=processors,
            banned=frozenset(banned),
            launchers=launchers,
            announced=len(present),
            behind=membership.behind(),
            stranded=tuple(
                each
                for member in present.values()
                if member.report and member.report.stranded and not member.processor.draining
                for each in reported_assignments(member.report)
                if each.task in member.report.stranded
                and each.owner not in present
                and system.has(each.task, each.variant)
            ),
        )

    def as_stated(self) -> System:
        taken: dict[str, Counter[str]] = defaultdict(Counter)
        for each in filter(lambda each: self.system.has(each.task, each.variant), self.stranded):
            taken[each.processor].update(self.system.variant_of(each.task, each.variant).needs)
        processors = (
            replace(p, capacity={r: max(0, n - taken[p.name][r]) for r, n in p.capacity.items()})
            if p.name in taken
            else p
            for p in self.processors
        )
        return replace(self.system, processors=tuple(processors))

    def as_measured(self) -> System:
        return self.measured.applied_to(self.as_stated())

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(each.name for each in self.processors)


def _own_tasks_on(system: System, owner: Processor, host: str) -> Iterable[Assignment]:
    for task in system.tasks:
        if task.per in owner.tags:
            for variant in task.variants:
                yield Assignment(instance_name(owner.name, task.name), variant.name, host)


@dataclass(frozen=True)
class CommittedAllocation:
    """A published allocation."""

    allocator: str
    revision: int
    result: Result
    fleet: Fleet
    interrupted: frozenset[str]  # the tasks that it changes although they were busy

    @cached_property
    def assignment_of(self) -> Mapping[str, Assignment]:
        return {each.task: each for each in self.result.assignments}

    @cached_property
    def digest(self) -> str:
        return allocation_digest(self.fleet.processors, self.result.assignments)

    def changes_to(self, other: Result) -> list[str]:
        """Say how another allocation differs."""
        new = sorted(set(other.assignments) - set(self.result.assignments), key=lambda a: a.task)
        gone = sorted(self.assignment_of.keys() - {each.task for each in other.assignments})
        moves = [f"{each.task} goes to {each.processor} as {each.variant}" for each in new]
        return moves + [f"{task} stops" for task in gone]

    def is_followed_by(self, report: Report) -> bool:
        same = (report.allocator, report.revision) == (self.allocator, self.revision)
        return same and not report.alone

    def is_refuted_by(self, report: Report) -> bool:
        """Whether a variant that was given another try has failed again."""
        failed = (Assignment(each.task, each.variant, report.processor) for each in report.failed)
        planned = any(self.assignment_of.get(each.task) == each for each in failed)
        return planned and self.is_followed_by(report)


def reported_assignments(report: Report) -> list[Assignment]:
    return [
        Assignment(each.task, each.variant, report.processor)
        for each in report.tasks
        if each.may_be_active and each.state != STOPPING
    ]


def is_hot_standby(system: System, processor: str, state: TaskState) -> bool:
    is_own = state.state == STANDBY and split_instance_name(state.task)[0] == processor
    return is_own and system.has(state.task, state.variant) and system.task_of(state.task).hot


def running_now(
    committed: CommittedAllocation | None, fleet: Fleet, reports: Mapping[str, Report]
) -> dict[str, Assignment]:
    """The committed allocation, corrected by the launchers that it does not speak for."""
    planned_for = (*committed.fleet.stranded, *committed.result.assignments) if committed else ()
    running = {each.task: each for each in planned_for}
    for name in sorted(fleet.launchers):
        report = reports[name]
        if committed and name in committed.fleet.launchers and not report.alone:
            continue
        for each in reported_assignments(report):
            planned = running.get(each.task)
            # Of two copies, keep the owner's, else the one that the fleet has been using.
            if each.owner == name or planned is None or planned.processor not in fleet.names:
                running[each.task] = each
    return running


def parties(assignment: Assignment) -> set[str]:
    """The task's host and its owner."""
    return {assignment.processor, assignment.owner or assignment.processor}
