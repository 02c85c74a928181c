"""Each launcher's desired state, which holds back a start while another copy may exist."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from task_alloc.allocator.committed import CommittedAllocation, is_hot_standby, parties
from task_alloc.allocator.membership import Membership
from task_alloc.allocator.moves import StagedMoves, StagedPart
from task_alloc.allocator.prerequisites import awaited_tasks, followed_copies
from task_alloc.model.result import Assignment
from task_alloc.model.system import System
from task_alloc.protocol.messages import DONE, RUNNING, WAITING, DesiredState, Report, TaskState
from task_alloc.protocol.timing import NEVER, TAKEOVER_MARGIN, beat_period


@dataclass
class _Recipient:
    desired: DesiredState = field(default_factory=DesiredState)
    sent_at: float = NEVER
    # Every task that it runs, or could still start on a desired state that is under way.
    claims: set[str] = field(default_factory=set)


class HandoverReconciler:
    def __init__(self, allocator: str, lost_after: float, first_serial: int) -> None:
        self.waiting_for: tuple[str, ...] = ()  # launchers that do not run the allocation yet
        self.working_on: dict[str, str] = {}  # the host of each task's working copy
        self._allocator = allocator
        self._period = beat_period(lost_after)
        self._gone_after = lost_after + TAKEOVER_MARGIN
        self._serial = first_serial
        self._recipients: dict[tuple[str, str], _Recipient] = {}
        self._committed: CommittedAllocation | None = None
        self._parts: dict[str, list[Assignment]] = {}
        self._moves: StagedMoves | None = None
        self._staged: Mapping[str, StagedPart] = {}
        self._launchers: set[str] = set()
        self._error = ""
        self._seen: object = None

    def step(
        self,
        committed: CommittedAllocation | None,
        membership: Membership,
        system: System,
        now: float,
        *,
        error: str,
    ) -> Iterator[tuple[str, DesiredState]]:
        """Yield the desired states that are due, each with the name of its processor."""
        if committed is not self._committed:
            self._split_by_launcher(committed)
            reports = membership.reports()
            self._moves = StagedMoves(committed, reports) if committed else None
        # A lost host needs a moment more to stop what it ran under a lease.
        stopping = [
            name for name, each in membership.lost.items() if each.heard_at > now - self._gone_after
        ]
        revision = committed and committed.revision
        self._error = error
        seen = (
            revision,
            error,
            membership.version,
            stopping,
            *membership.refusals,
            *membership.lost,
        )
        if seen != self._seen:
            self._seen = seen
            self._rewrite(membership, system, stopping)
        for (name, _), each in self._recipients.items():
            member = membership.members.get(name)
            confirmed = member and member.report and member.report.serial == each.desired.serial
            if not confirmed and now - each.sent_at >= self._period:
                each.sent_at = now
                yield name, each.desired

    def _split_by_launcher(self, committed: CommittedAllocation | None) -> None:
        self._committed, self._parts = committed, defaultdict(list)
        if committed is None:
            return
        # A launcher that falls silent may be running its tasks alone, so it stays a launcher.
        self._launchers = (self._launchers & committed.fleet.names) | committed.fleet.launchers
        for each in committed.result.assignments:
            for name in parties(each):
                self._parts[name].append(each)
        for each in committed.fleet.stranded:
            self._parts[each.processor].append(each)

    def _rewrite(self, membership: Membership, system: System, stopping: list[str]) -> None:
        reports = membership.reports()
        revision = self._committed.revision if self._committed else 0
        drafts = {
            key: DesiredState(refusal=each.cause, stand_down=each.namesake is not None)
            for key, each in membership.refusals.items()
            if key[1] and each.is_certain
        }
        for name, member in membership.lost.items():
            # It may still hear the allocator, and must not rely on it.
            drafts[name, member.announcement.launcher_id] = DesiredState(
                refusal="it is not being heard"
            )
        keys = {name: (name, report.launcher_id) for name, report in reports.items()}
        self._recipients = {
            key: self._recipients.get(key) or _Recipient() for key in (*drafts, *keys.values())
        }
        self._staged = self._moves.advance(reports) if self._moves else {}
        claimants = defaultdict(set)
        for name, report in reports.items():
            for task in self._update_claims(self._recipients[keys[name]], report):
                claimants[task].add(name)
        for name in stopping:
            for task in self._recipients[
                name, membership.lost[name].announcement.launcher_id
            ].claims:
                claimants[task].add(name)
        self._launchers |= reports.keys() & self._parts.keys()
        awaited = awaited_tasks(system, self._committed, reports) if self._committed else {}
        working = self._working(reports)
        for name, report in reports.items():
            drafts[keys[name]] = self._desired_state(report, system, claimants, awaited, working)
        for key, draft in drafts.items():
            each = self._recipients[key]
            desired = replace(
                draft,
                allocator=self._allocator,
                launcher_id=key[1],
                revision=revision,
                serial=each.desired.serial,
            )
            if desired != each.desired:
                self._serial += 1
                each.desired, each.sent_at = replace(desired, serial=self._serial), NEVER
        self.waiting_for = self._not_converged(reports, system)

    def _update_claims(self, recipient: _Recipient, report: Report) -> set[str]:
        if self._committed and self._committed.is_followed_by(report):
            recipient.claims.clear()
        recipient.claims.update(each.task for each in report.tasks if each.may_be_active)
        name = report.processor
        recipient.claims.update(a.task for a in self._part_of(name) if a.processor == name)
        return recipient.claims

    def _working(self, reports: Mapping[str, Report]) -> dict[str, TaskState]:
        """Return each task's working copy. Of duplicates, that is the one that is to stay."""
        working, planned = {}, self._committed.assignment_of if self._committed else {}
        self.working_on = {}
        for name, report in reports.items():
            for each in filter(lambda each: each.works, report.tasks):
                stays = each.task in planned and planned[each.task].processor == name
                if stays or each.task not in working:
                    working[each.task], self.working_on[each.task] = each, name
        return working

    def _part_of(self, name: str) -> list[Assignment]:
        settled = [
            each for each in self._parts.get(name, ()) if each.task not in (self._moves or ())
        ]
        return settled + self._staged.get(name, StagedPart()).assignments

    def _desired_state(
        self,
        report: Report,
        system: System,
        claimants: Mapping[str, set[str]],
        awaited: Mapping[str, str],
        working: Mapping[str, TaskState],
    ) -> DesiredState:
        name = report.processor
        if self._committed is None or name not in self._committed.fleet.names:
            # A robot must not wait for a solver that keeps failing.
            return DesiredState(refusal=self._error and f"no allocation: {self._error[:200]}")
        part, staged = self._part_of(name), self._staged.get(name, StagedPart())
        hosted = [each for each in part if each.processor == name]
        involved = {party for each in (*part, *staged.incoming) for party in parties(each)}
        lenders = {each.owner or name for each in self._committed.fleet.stranded}
        here = {each.task for each in hosted}
        surplus = (s for s in report.tasks if s.may_be_active and s.task not in here)
        copies = followed_copies(system, (*hosted, *staged.incoming), working)
        return DesiredState(
            planned=True,
            assignments=tuple(part),
            held=tuple(each.task for each in hosted if claimants[each.task] - {name}),
            awaited=tuple(
                TaskState(each.task, each.variant, WAITING, awaited[each.task])
                for each in (*hosted, *staged.incoming)
                if each.task in awaited
            ),
            incoming=tuple(staged.incoming),
            outgoing=tuple(staged.outgoing),
            interrupted=tuple(sorted(self._committed.interrupted & {s.task for s in report.tasks})),
            learnt=self._committed.fleet.measured.learnt,
            launchers=tuple(sorted((involved & self._launchers) | (involved & lenders))),
            hurried=tuple(s.task for s in surplus if working.get(s.task, s).run != s.run),
            copies=tuple(each for each in copies if each.task not in here),
            digest=self._committed.digest,
            fleet_size=self._committed.fleet.announced,
        )

    def _not_converged(self, reports: dict[str, Report], system: System) -> tuple[str, ...]:
        committed = self._committed
        if committed is None:
            return ()

        def runs_its_part(name: str) -> bool:
            report = reports.get(name)
            if report is None or not committed.is_followed_by(report):
                return False
            hosted = {(a.task, a.variant) for a in self._parts.get(name, ()) if a.processor == name}
            tasks = [each for each in report.tasks if not is_hot_standby(system, name, each)]
            steady = all(each.state in (RUNNING, DONE) for each in tasks)
            return steady and hosted == {(each.task, each.variant) for each in tasks}

        names = self._launchers | (reports.keys() & committed.fleet.names)
        return tuple(sorted(name for name in names if not runs_its_part(name)))
