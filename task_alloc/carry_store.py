"""Keep the last message on each task's `carry` topics, and its parameters, for its next copy.

A new copy may publish a blank state before it has been given the old one. So its launcher holds
the task's messages, which stops them from being replaced, and releases them after the handover.
"""

from collections.abc import Callable, Iterable, Mapping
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
# A hot standby renews with this once it is ready: later publishers are not its own.
RENEW_AS_READY = "ready"
READ_PARAMETERS, WRITE_PARAMETERS = "read parameters", "write parameters"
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
    parameters: str = ""


@dataclass(frozen=True)
class CarryReply:
    messages: Messages = field(default_factory=dict)
    down_for: float = 0.0  # since a copy was last known to work
    parameters: str = ""  # as launcher/carried_parameters.py writes them


@dataclass
class _Hold:
    until: float
    by_standby: bool
    is_ready: bool = False
    # Publishers that are new since a standby's start. They are its own if an old one goes on.
    suspects: set[bytes | None] = field(default_factory=set)
    own: set[bytes | None] = field(default_factory=set)

    def shuts_out(self, sample: Sample, *, is_new: bool) -> bool:
        if not self.by_standby or (is_new and sample.publisher in self.own):
            return True
        if is_new and not self.is_ready:
            self.suspects.add(sample.publisher)
            return True
        if is_new:
            self.suspects.discard(sample.publisher)
        else:
            self.own |= self.suspects - {None}
        return False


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
    parameters: str = ""
    worked_at: float | None = None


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
            kept.parameters = kept.parameters if described and described.carry_parameters else ""
            kept.assignment = None  # its topics may have other names now

    def keep(self, assignments: Iterable[Assignment], *, retain: Iterable[str] = ()) -> None:
        """Follow these tasks, and forget all others but those retained, which have no place now."""
        known = (each for each in assignments if self._system.has(each.task, each.variant))
        wanted = {each.task: each for each in known if self._system.task_of(each.task).carries}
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
            is_new = entry.message is not None and not entry.continues(sample)
            if sample.message is None:
                entry.warning = f"{sample.topic} is not carried: {sample.fault}"
            elif not sum(each.shuts_out(sample, is_new=is_new) for each in kept.holds.values()):
                _store(entry, sample, sample.message)

    def note_working(self, worked_at: Callable[[str], float | None]) -> None:
        """Given a task, that returns when a copy is known to have worked, if lately."""
        for task, kept in self._kept.items():
            if (at := worked_at(task)) is not None:
                kept.worked_at = at if kept.worked_at is None else max(at, kept.worked_at)

    def serve(self, request: CarryRequest, now: float, *, is_host: bool = True) -> CarryReply:
        """`is_host`: the task may run where the request comes from. No other copy is heeded."""
        kept, holder, action = self._kept.get(request.task, _Kept()), request.holder, request.action
        kept.holds = {name: each for name, each in kept.holds.items() if now < each.until}
        messages = {key: each.message for key, each in kept.entries.items() if each.message}
        if action == RELEASE:
            kept.holds.pop(holder, None)
        elif action in (RENEW, RENEW_AS_READY) and (hold := kept.holds.get(holder)):
            hold.until, hold.is_ready = now + HOLD_LASTS, action == RENEW_AS_READY
        elif (
            action == WRITE_PARAMETERS and is_host and len(request.parameters) <= MAX_CARRIED_BYTES
        ):
            kept.parameters = request.parameters
        elif action == HOLD_AS_STANDBY:
            kept.holds[holder] = _Hold(now + HOLD_LASTS, by_standby=True)
        elif action == HOLD and is_host:
            _hold(kept, holder, now, has_messages=bool(messages))
        if action == HOLD:
            return CarryReply(messages, 0.0 if kept.worked_at is None else now - kept.worked_at)
        return CarryReply(parameters=kept.parameters if action == READ_PARAMETERS else "")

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


def _hold(kept: _Kept, holder: str, now: float, *, has_messages: bool) -> None:
    """The holder's publishers are no other standby's, and no other copy is about to work."""
    its_own = kept.holds.pop(holder).suspects if holder in kept.holds else set()
    kept.holds = {name: each for name, each in kept.holds.items() if each.by_standby}
    for each in kept.holds.values():
        each.suspects -= its_own
        each.own -= its_own
    if has_messages:
        kept.holds[holder] = _Hold(now + HOLD_LASTS, by_standby=False)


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
