"""The tasks that are busy, the drains that wait for them, and the changes that they put off."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

from task_alloc.allocator.committed import CommittedAllocation, is_hot_standby
from task_alloc.allocator.membership import Member
from task_alloc.model.names import split_instance_name
from task_alloc.model.result import Assignment
from task_alloc.model.system import System
from task_alloc.protocol.messages import STARTING, Report

_NOWHERE = Assignment("", "", "")


class BusyTasks:
    def __init__(self, system: System) -> None:
        self.system = system
        self.running: dict[str, Assignment] = {}  # each busy task, as it runs
        self.spared: dict[str, frozenset[str]] = {}  # by draining processor
        self.spared_until = float("inf")  # when a drain next stops waiting
        self._draining_since: dict[str, float] = {}
        self._taking_over: dict[str, Assignment] = {}
        self._put_off: set[str] = set()  # tasks that might have changed had they been idle

    def observe(
        self, members: Mapping[str, Member], committed: CommittedAllocation | None, now: float
    ) -> None:
        reports = {name: m.report for name, m in members.items() if m.report and m.present}
        self.running = {
            each.task: Assignment(each.task, each.variant, name)
            for name, report in reports.items()
            for each in report.tasks
            if each.busy and self.system.has(each.task, each.variant)
            if each.task not in report.stranded or split_instance_name(each.task)[0] in reports
        }
        self._taking_over = dict(self._takeovers(reports, committed))
        self.running |= self._taking_over
        self._draining_since = {
            name: self._draining_since.get(name, now)
            for name in reports
            if members[name].processor.draining
        }
        spared: dict[str, set[str]] = defaultdict(set)
        self.spared_until = float("inf")
        for each in self.running.values():
            busy, host = self.system.task_of(each.task).busy, each.processor
            if busy and each.owner != host and host in self._draining_since:
                until = self._draining_since[host] + busy.wait
                if now < until:
                    self.spared_until = min(self.spared_until, until)
                    beside = [
                        Assignment(s.task, s.variant, host)
                        for s in reports[host].tasks
                        if self.system.has(s.task, s.variant)
                    ]
                    spared[host].update(self._tied_to(each, beside))
        self.spared = {host: frozenset(tasks) for host, tasks in spared.items()}

    def note_solved(self, busy: Collection[str], *, fleet_changed: bool) -> None:
        """Goals that begin later are not waited for, or a working fleet would solve for ever."""
        self._put_off = set(busy) if fleet_changed else self._put_off & set(busy)

    def need_review(self, committed: CommittedAllocation) -> bool:
        """Whether a goal that held up a change has ended, or one began just as its task changed."""
        overtaken = {
            task
            for task, each in self.running.items()
            if committed.assignment_of.get(task) != each and task not in committed.interrupted
        }
        self._put_off |= overtaken
        return bool(overtaken or self._put_off - self.running.keys())

    def _takeovers(
        self, reports: Mapping[str, Report], committed: CommittedAllocation | None
    ) -> Iterator[tuple[str, Assignment]]:
        """A hot standby whose host has gone counts as busy until it works: no copy could sooner."""
        if not (committed and any(task.hot for task in self.system.tasks)):
            return
        for name, report in reports.items():
            for each in report.tasks:
                taking_over = self._taking_over.get(each.task)
                if is_hot_standby(self.system, name, each):
                    host = committed.assignment_of.get(each.task, _NOWHERE).processor
                    has_gone = host in committed.fleet.launchers and host not in reports
                    if has_gone or (taking_over and host == name):
                        yield each.task, Assignment(each.task, each.variant, name)
                elif each.state == STARTING and taking_over and taking_over.processor == name:
                    yield each.task, taking_over

    def _tied_to(self, busy: Assignment, beside: Collection[Assignment]) -> list[str]:
        tied = [busy]
        for one in tied:
            tied += [other for other in beside if other not in tied and self._are_tied(one, other)]
        return [each.task for each in tied]

    def _are_tied(self, one: Assignment, other: Assignment) -> bool:
        a, b = self.system.task_of(one.task), self.system.task_of(other.task)
        paired = a.per != b.per or one.owner == other.owner
        return paired and (a.name in b.together_with or b.name in a.together_with)
