"""Keep the last message on each task's `carry` topics, for the task's next copy.

A new copy may publish a blank state before it has been given the old one. So its launcher holds
the task's messages, which stops them from being replaced, and releases them after the handover.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from task_alloc.files.resolver import Resolver
from task_alloc.model.errors import InputError
from task_alloc.model.limits import MAX_CARRIED_BYTES
from task_alloc.model.names import split_instance_name
from task_alloc.model.result import Assignment
from task_alloc.model.system import Carry, System

# What a request asks for. While a standby holds, the copy that works is still heard.
HOLD, HOLD_AS_STANDBY, RENEW, RELEASE = "hold", "standby", "renew", "release"
# A hold that is not renewed ends by itself, as its release may reach nobody.
HOLD_LASTS = 5.0
_PUBLISHERS_KNOWN = 8


@dataclass(frozen=True)
class Carried:
    type: str
    data: bytes


Messages = Mapping[Carry, Carried]


class Sample(NamedTuple):
    topic: str
    message: Carried | None = None  # None: the topic cannot be read, for this reason:
    fault: str = ""
    publisher: bytes | None = None  # these two where the middleware tells them
    sequence: int | None = None


@dataclass(frozen=True)
class CarryRequest:
    task: str
    holder: str  # one start or switch
    action: str
    processor: str


@dataclass
class _Hold:
    until: float
    by_standby: bool


@dataclass
class _Entry:
    topic: str = ""
    message: Carried | None = None
    warning: str = ""
    publishers: list[bytes] = field(default_factory=list)  # of the last messages that were kept
    sequence: int | None = None

    def continues(self, sample: Sample) -> bool:
        """Whether it comes from a copy that has been heard before, as far as can be told."""
        if sample.publisher is not None:
            return sample.publisher in self.publishers
        return sample.sequence is None or sample.sequence > (self.sequence or 0)


@dataclass
class _Kept:
    assignment: Assignment | None = None
    entries: dict[Carry, _Entry] = field(default_factory=dict)
    holds: dict[str, _Hold] = field(default_factory=dict)


class CarryStore:
    def __init__(self, system: System) -> None:
        self.topics: dict[str, list[tuple[_Kept, _Entry]]] = {}  # that it must be told of
        self._system = system
        self._kept: dict[str, _Kept] = {}

    def reload(self, system: System) -> None:
        """Forget what changed entries carried. Call `keep` next."""
        self._system = system
        for task, kept in self._kept.items():
            described = system.task_named.get(split_instance_name(task)[1])
            carry = described.carry if described else ()
            kept.entries = {key: each for key, each in kept.entries.items() if key in carry}
            kept.assignment = None  # its topics may have other names now

    def keep(self, assignments: Iterable[Assignment], *, retain: Iterable[str] = ()) -> None:
        """Follow these tasks, and forget all others but those retained, which have no place now."""
        known = (each for each in assignments if self._system.has(each.task, each.variant))
        wanted = {each.task: each for each in known if self._system.task_of(each.task).carry}
        for task in self._kept.keys() - wanted.keys() - set(retain):
            del self._kept[task]
        for task, assignment in wanted.items():
            kept = self._kept.setdefault(task, _Kept())
            if kept.assignment != assignment:
                kept.assignment = assignment
                _follow(kept, Resolver(self._system, assignment))
        self.topics = {}
        for kept in self._kept.values():
            for entry in filter(lambda each: each.topic, kept.entries.values()):
                self.topics.setdefault(entry.topic, []).append((kept, entry))

    def hear(self, sample: Sample, now: float) -> None:
        for kept, entry in self.topics.get(sample.topic, ()):
            kept.holds = {holder: each for holder, each in kept.holds.items() if now < each.until}
            holds = kept.holds.values()
            if sample.message is None:
                entry.warning = f"{sample.topic} is not carried: {sample.fault}"
            elif all(each.by_standby and entry.continues(sample) for each in holds):
                _store(entry, sample, sample.message)

    def serve(self, request: CarryRequest, now: float, *, is_host: bool = True) -> Messages:
        """`is_host`: the task may run where the request comes from. No other copy is heeded."""
        kept, holder = self._kept.get(request.task, _Kept()), request.holder
        kept.holds = {name: each for name, each in kept.holds.items() if now < each.until}
        if request.action == RELEASE:
            kept.holds.pop(holder, None)
        elif request.action == RENEW and holder in kept.holds:
            kept.holds[holder].until = now + HOLD_LASTS
        if request.action in (RELEASE, RENEW):
            return {}
        messages = {key: each.message for key, each in kept.entries.items() if each.message}
        if messages and request.action == HOLD_AS_STANDBY:
            kept.holds[holder] = _Hold(now + HOLD_LASTS, by_standby=True)
        elif messages and is_host:
            kept.holds = {name: each for name, each in kept.holds.items() if each.by_standby}
            kept.holds[holder] = _Hold(now + HOLD_LASTS, by_standby=False)
        return messages if request.action == HOLD else {}

    def resume(self, now: float) -> None:
        """Nobody could renew a hold while the store was away."""
        for kept in self._kept.values():
            for hold in kept.holds.values():
                hold.until = now + HOLD_LASTS

    def has_all(self, task: str) -> bool:
        entries = self._kept.get(task, _Kept()).entries.values()
        return all(each.message or each.warning for each in entries)

    def warnings(self) -> dict[str, str]:
        found = {
            task: "; ".join(each.warning for each in kept.entries.values() if each.warning)
            for task, kept in self._kept.items()
        }
        return {task: text for task, text in found.items() if text}


def _follow(kept: _Kept, resolver: Resolver) -> None:
    for carry in resolver.task.carry:
        entry = kept.entries.setdefault(carry, _Entry())
        try:
            entry.topic = resolver.full_name(carry.source)
        except InputError as error:
            entry.topic, entry.warning = "", f"{carry.source} is not carried: {error}"


def _store(entry: _Entry, sample: Sample, message: Carried) -> None:
    if len(message.data) > MAX_CARRIED_BYTES:  # an older one would be a wrong state
        entry.message = None
        entry.warning = f"{sample.topic} is not carried: its message is above 1 MB"
        return
    entry.message, entry.warning, entry.sequence = message, "", sample.sequence
    if sample.publisher is not None and sample.publisher not in entry.publishers:
        entry.publishers = [*entry.publishers, sample.publisher][-_PUBLISHERS_KNOWN:]
