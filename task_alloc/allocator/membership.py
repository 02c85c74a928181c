"""Who is present, and who is refused."""

from collections import Counter
from dataclasses import dataclass, replace

from task_alloc.model.amounts import SCALE, round_nearest
from task_alloc.model.errors import InputError
from task_alloc.model.limits import MAX_FACTOR, MAX_PROCESSORS, MAX_TASKS
from task_alloc.model.system import Processor, System
from task_alloc.protocol.announcements import announced_processor
from task_alloc.protocol.digests import speaks_our_protocol, system_digest
from task_alloc.protocol.messages import Announcement, Report
from task_alloc.protocol.timing import NEVER, replaceable_after

_MAX_REFUSALS = 100
# In units of lost_after: how long a link must hold to count as mended.
_STEADY_AFTER = 5


@dataclass
class Member:
    announcement: Announcement
    processor: Processor
    heard_at: float
    report: Report | None = None
    returned_at: float = NEVER  # from an outage
    flapping: bool = False  # it was lost again soon after such a return
    # What a plain announcer said before, and when. Hearing it again betrays a second machine.
    previous: tuple[Announcement, float] | None = None
    rival: Announcement | None = None

    @property
    def present(self) -> bool:
        """A launcher counts once its report tells what it already runs."""
        said = self.announcement
        return not said.leaving and (self.report is not None or not said.launcher_id)


@dataclass(frozen=True)
class Refusal:
    cause: str
    until: float
    namesake: Announcement | None = None  # refused only because its name is taken
    differing: Announcement | None = None  # refused only because its system file differs
    since: float = NEVER
    # Old messages of a machine that has restarted look like a namesake's, but they do not go on.
    is_certain: bool = True


class Membership:
    def __init__(self, system: System, lost_after: float) -> None:
        self.members: dict[str, Member] = {}
        self.refusals: dict[tuple[str, str], Refusal] = {}  # by processor and launcher id
        self.lost: dict[str, Member] = {}  # launchers that fell silent lately
        self.version = 0  # rises with every change to the members
        self._lost_after = lost_after
        self.use_system(system)

    def use_system(self, system: System) -> None:
        self.digest = system_digest(system)
        self._ros_owner = system.ros_owner
        self._name_of_token = {self._token(each.processor): n for n, each in self.members.items()}
        self._entries = {each.name: each for each in system.processors}
        self._static = {each.name: each for each in system.processors if each.static}
        self._tasks_per_tag = Counter(task.per for task in system.tasks)
        owners = (*self._static.values(), *(each.processor for each in self.members.values()))
        self._task_count = self._tasks_per_tag[None] + sum(map(self._owns, owners))
        self.version += 1

    def behind(self) -> frozenset[str]:
        """The launchers whose system file is not this allocator's."""
        return frozenset(n for n, each in self.members.items() if self._differs(each.announcement))

    def processors(self) -> tuple[Processor, ...]:
        announced = {
            name: self._described(each) for name, each in self.members.items() if each.present
        }
        return tuple(each for _, each in sorted({**self._static, **announced}.items()))

    def reports(self) -> dict[str, Report]:
        """The last report of each launcher, including those that are leaving."""
        return {name: each.report for name, each in self.members.items() if each.report}

    def hear(self, said: Announcement, now: float) -> None:
        member = self.members.get(said.processor)
        if member and member.announcement == said:
            member.heard_at = now
            return
        try:
            processor = self._acceptable(said, member)
        except InputError as error:
            self._refuse(said, str(error), now)
            return
        known = member or self.lost.get(said.processor)
        if self._differs(said) and not (
            known and known.announcement.launcher_id == said.launcher_id
        ):
            cause = "its system file differs from the allocator's in tasks, links or messages"
            self._refuse(said, cause, now, differing=said)
        elif member and self._is_second_machine(said, member, now):
            self._refuse(said, "another machine has this name", now, namesake=said)
        elif member and member.announcement.launcher_id == said.launcher_id:
            self._update(member, said, processor, now)
        elif not said.leaving:
            self._admit(said, processor, now)

    def hear_report(self, report: Report, now: float) -> None:
        refusal = self.refusals.get((report.processor, report.launcher_id))
        # One that is part of an allocation keeps its place while a new file is rolled out.
        if refusal and refusal.differing and report.digest and report.processor not in self.members:
            self._admit(refusal.differing, announced_processor(refusal.differing), now)
        member = self.members.get(report.processor)
        if member is None or not report.launcher_id:
            return
        if member.announcement.launcher_id != report.launcher_id:
            if not (refusal and refusal.namesake and report.outranks(member.report)):
                return
            self._admit(refusal.namesake, announced_processor(refusal.namesake), now)
            member = self.members[report.processor]
        if member.report and member.report.version >= report.version:
            return
        if member.report is None:
            self._note_return(member, report, now)
        member.report = report
        self.version += 1

    def expire(self, now: float) -> None:
        steady_since = now - _STEADY_AFTER * self._lost_after
        for name, member in list(self.members.items()):
            if member.announcement.leaving:
                # Its tasks stay claimed until they have exited.
                emptied = not (member.report and member.report.tasks)
                if emptied or now - member.heard_at >= self._lost_after:
                    self._remove(name)
            elif now - member.heard_at >= self._lost_after:
                self._remove(name)
                if member.report:
                    member.flapping = member.returned_at > steady_since
                    self.lost[name] = member
            elif member.processor.unsteady and member.returned_at <= steady_since:
                member.processor = replace(member.processor, unsteady=False)
                self.version += 1
        self.lost = {name: m for name, m in self.lost.items() if m.heard_at > steady_since}
        self.refusals = {key: each for key, each in self.refusals.items() if each.until > now}

    def discount_stall(self, since: float, now: float) -> None:
        """Do not hold against anyone a time in which this process was not listening."""
        for member in self.members.values():
            member.heard_at = min(now, member.heard_at + now - since)

    def _differs(self, said: Announcement) -> bool:
        return said.system_digest not in ("", self.digest)

    def _described(self, member: Member) -> Processor:
        """Add what the public announcement has no field for."""
        processor, report = member.processor, member.report
        if report is None:
            entry = self._entries.get(processor.name)
            return (
                replace(processor, weight=entry.weight)
                if entry and entry.weight != SCALE
                else processor
            )
        weight = round_nearest(report.weight) if 0 <= report.weight <= MAX_FACTOR else SCALE
        return replace(processor, weight=weight, round_trips=dict(report.round_trips))

    def _acceptable(self, said: Announcement, member: Member | None) -> Processor:
        processor = announced_processor(said)
        if said.system_digest and not speaks_our_protocol(said.system_digest):
            raise InputError("it runs another release of task_alloc than the allocator")
        namesake = self._name_of_token.get(self._token(processor), said.processor)
        if namesake != said.processor:
            raise InputError(f"it would share a ROS namespace with {namesake}")
        if member is None and len(self.members) + len(self._static) >= MAX_PROCESSORS:
            raise InputError(f"the fleet is at its limit of {MAX_PROCESSORS} processors")
        added = self._owns(processor) - (self._owns(member.processor) if member else 0)
        if self._task_count + added > MAX_TASKS:
            raise InputError(f"its tasks would take the fleet past its limit of {MAX_TASKS}")
        return processor

    def _is_second_machine(self, said: Announcement, member: Member, now: float) -> bool:
        if now - member.heard_at >= replaceable_after(self._lost_after):
            return False
        if said.launcher_id != member.announcement.launcher_id:
            return not member.announcement.leaving
        return said == member.rival

    def _update(self, member: Member, said: Announcement, processor: Processor, now: float) -> None:
        if member.announcement.leaving and said.launcher_id:
            return  # overtaken on the way
        if not said.launcher_id:
            before, changed_at = member.previous or (None, NEVER)
            alternates = said == before and now - changed_at < self._lost_after
            member.rival = member.announcement if alternates else None
            member.previous = (member.announcement, now)
        self._task_count += self._owns(processor) - self._owns(member.processor)
        member.processor = replace(processor, unsteady=member.processor.unsteady)
        member.announcement, member.heard_at = said, now
        self.version += 1

    def _admit(self, said: Announcement, processor: Processor, now: float) -> None:
        if said.processor in self.members:
            self._remove(said.processor)
        self.members[said.processor] = Member(said, processor, now)
        self._name_of_token[self._token(processor)] = said.processor
        self._task_count += self._owns(processor)
        self.refusals.pop((said.processor, said.launcher_id), None)
        self.version += 1

    def _note_return(self, member: Member, report: Report, now: float) -> None:
        before = self.lost.pop(report.processor, None)
        # One that kept its peers was cut off from the allocator only, which restarted nothing.
        if (
            before
            and before.announcement.launcher_id == report.launcher_id
            and not report.has_peers
            and (before.report or report).resumes == report.resumes  # or its link is not to blame
        ):
            member.returned_at = now
            member.processor = replace(member.processor, unsteady=before.flapping)

    def _remove(self, name: str) -> None:
        self._task_count -= self._owns(self.members.pop(name).processor)
        self._name_of_token = {t: n for t, n in self._name_of_token.items() if n != name}
        self.version += 1

    def _refuse(
        self, said: Announcement, cause: str, now: float, **only_because: Announcement
    ) -> None:
        key = (said.processor[:255], said.launcher_id[:255])
        before = self.refusals.get(key)
        since, is_certain = before.since if before else now, True
        if "namesake" in only_because and said.launcher_id:
            both_speak_for = self.members[said.processor].heard_at - since
            is_certain = both_speak_for >= replaceable_after(self._lost_after) / 2
        if before and before.is_certain != is_certain:
            self.version += 1
        if before or len(self.refusals) < _MAX_REFUSALS:
            until = now + self._lost_after
            self.refusals[key] = Refusal(
                cause, until, since=since, is_certain=is_certain, **only_because
            )

    def _owns(self, processor: Processor) -> int:
        return sum(self._tasks_per_tag[tag] for tag in processor.tags)

    def _token(self, processor: Processor) -> str:
        """Return its name in ROS. Repeated underscores go if any of its tags owns a node."""
        return min(
            (self._ros_owner(processor.name, tag) for tag in (None, *processor.tags)), key=len
        )
