"""Each launcher's orders, holding back every start while another copy of the task may exist."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from task_alloc.allocator.roster import Roster
from task_alloc.allocator.standing import Standing, parties
from task_alloc.model.result import Assignment
from task_alloc.protocol.messages import RUNNING, Orders, Report
from task_alloc.protocol.timing import NEVER, TAKEOVER_MARGIN, beat_period


@dataclass
class _Correspondent:
    orders: Orders = field(default_factory=Orders)
    sent_at: float = NEVER
    # Every task that it runs, or could still start on orders that are under way.
    claims: set[str] = field(default_factory=set)


class Dispatch:
    def __init__(self, allocator: str, lost_after: float, first_serial: int) -> None:
        self.waiting_for: tuple[str, ...] = ()  # launchers that do not run the allocation yet
        self._allocator = allocator
        self._period = beat_period(lost_after)
        self._gone_after = lost_after + TAKEOVER_MARGIN
        self._serial = first_serial
        self._correspondents: dict[tuple[str, str], _Correspondent] = {}
        self._standing: Standing | None = None
        self._parts: dict[str, list[Assignment]] = {}
        self._launchers: set[str] = set()
        self._error = ""
        self._seen: object = None

    def step(
        self, standing: Standing | None, roster: Roster, now: float, *, error: str
    ) -> Iterator[tuple[str, Orders]]:
        """Yield the orders that are due, each with the name of its processor."""
        if standing is not self._standing:
            self._divide(standing)
        # A lost host needs a moment more to stop what it ran under a lease.
        stopping = [
            name for name, each in roster.lost.items() if each.heard_at > now - self._gone_after
        ]
        revision = standing and standing.revision
        self._error = error
        seen = (revision, error, roster.version, stopping, *roster.refusals, *roster.lost)
        if seen != self._seen:
            self._seen = seen
            self._rewrite(roster, stopping)
        for (name, _), each in self._correspondents.items():
            member = roster.members.get(name)
            confirmed = member and member.report and member.report.serial == each.orders.serial
            if not confirmed and now - each.sent_at >= self._period:
                each.sent_at = now
                yield name, each.orders

    def _divide(self, standing: Standing | None) -> None:
        self._standing, self._parts = standing, defaultdict(list)
        if standing is None:
            return
        # A launcher that falls silent may be running its tasks alone, so it stays a launcher.
        self._launchers = (self._launchers & standing.fleet.names) | standing.fleet.launchers
        for each in standing.result.assignments:
            for name in parties(each):
                self._parts[name].append(each)

    def _rewrite(self, roster: Roster, stopping: list[str]) -> None:
        reports = roster.reports()
        revision = self._standing.revision if self._standing else 0
        drafts = {
            key: Orders(refusal=each.cause, stand_down=each.namesake is not None)
            for key, each in roster.refusals.items()
            if key[1]
        }
        for name, member in roster.lost.items():
            # It may still hear the allocator, and must not rely on it.
            drafts[name, member.announcement.launcher_id] = Orders(refusal="it is not being heard")
        keys = {name: (name, report.launcher_id) for name, report in reports.items()}
        self._correspondents = {
            key: self._correspondents.get(key) or _Correspondent()
            for key in (*drafts, *keys.values())
        }
        claimants = defaultdict(set)
        for name, report in reports.items():
            for task in self._update_claims(self._correspondents[keys[name]], report):
                claimants[task].add(name)
        for name in stopping:
            for task in self._correspondents[
                name, roster.lost[name].announcement.launcher_id
            ].claims:
                claimants[task].add(name)
        self._launchers |= reports.keys() & self._parts.keys()
        for name in reports:
            drafts[keys[name]] = self._part_of(name, claimants)
        for key, draft in drafts.items():
            each = self._correspondents[key]
            orders = replace(
                draft,
                allocator=self._allocator,
                launcher_id=key[1],
                revision=revision,
                serial=each.orders.serial,
            )
            if orders != each.orders:
                self._serial += 1
                each.orders, each.sent_at = replace(orders, serial=self._serial), NEVER
        self.waiting_for = self._laggards(reports)

    def _update_claims(self, correspondent: _Correspondent, report: Report) -> set[str]:
        if self._standing and self._standing.is_followed_by(report):
            correspondent.claims.clear()
        correspondent.claims.update(each.task for each in report.tasks)
        correspondent.claims.update(self._hosted_by(report.processor))
        return correspondent.claims

    def _hosted_by(self, name: str) -> dict[str, str]:
        return {a.task: a.variant for a in self._parts.get(name, ()) if a.processor == name}

    def _part_of(self, name: str, claimants: dict[str, set[str]]) -> Orders:
        if self._standing is None or name not in self._standing.fleet.names:
            # A robot must not wait for a solver that keeps failing.
            return Orders(refusal=self._error and f"no allocation: {self._error[:200]}")
        part = self._parts.get(name, [])
        involved = {party for each in part for party in parties(each)}
        return Orders(
            planned=True,
            assignments=tuple(part),
            held=tuple(task for task in self._hosted_by(name) if claimants[task] - {name}),
            launchers=tuple(sorted(involved & self._launchers)),
            hurry=self._standing.ends_outage,
            digest=self._standing.digest,
            fleet_size=self._standing.fleet.announced,
        )

    def _laggards(self, reports: dict[str, Report]) -> tuple[str, ...]:
        standing = self._standing
        if standing is None:
            return ()

        def runs_its_part(name: str) -> bool:
            report = reports.get(name)
            if report is None or not standing.is_followed_by(report):
                return False
            states = {(each.task, each.variant, each.state) for each in report.tasks}
            return states == {(*each, RUNNING) for each in self._hosted_by(name).items()}

        names = self._launchers | (reports.keys() & standing.fleet.names)
        return tuple(sorted(name for name in names if not runs_its_part(name)))
