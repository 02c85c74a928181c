"""The `messages` that say what was seen, and no more."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

from task_alloc.clients.capture.draft_tasks import DraftTask
from task_alloc.clients.capture.survey import RosProcess, Survey
from task_alloc.explain.formatting import listing
from task_alloc.model.names import instance_name

_Owners = tuple[str | None, str | None]  # of a sender and a receiver


@dataclass
class DraftMessage:
    sender: DraftTask
    receiver: DraftTask
    across: bool
    size: float = 0.0  # kB/s, between the busiest two instances
    topics: dict[str, float | None] = field(default_factory=dict)
    seen: set[_Owners] = field(default_factory=set)

    @property
    def joined(self) -> set[_Owners]:
        """The instances that such an entry joins."""
        pairs = set(product(self.sender.processes, self.receiver.processes))
        if self.sender.per != self.receiver.per:
            return pairs
        return {(one, other) for one, other in pairs if (one != other) == self.across}


def draft_messages(
    tasks: Sequence[DraftTask], survey: Survey, notes: list[str]
) -> list[DraftMessage]:
    places = {p: (t, robot) for t in tasks for robot, p in t.processes.items()}
    messages: dict[tuple[str, str, bool], DraftMessage] = {}
    for source, target, topics in _links(list(places), survey):
        (sender, one), (receiver, other) = places[source], places[target]
        across = bool(sender.per and sender.per == receiver.per and one != other)
        key = sender.name, receiver.name, across
        message = messages.setdefault(key, DraftMessage(sender, receiver, across))
        message.seen.add((one, other))
        if (size := sum(filter(None, topics.values()))) >= message.size:
            message.size = size
            message.topics = _by_short_name(topics, one)
    ordered = [messages[key] for key in sorted(messages)]
    notes += (_left_out(each) for each in ordered if each.seen != each.joined)
    return [each for each in ordered if each.seen == each.joined]


def _links(
    processes: Sequence[RosProcess], survey: Survey
) -> Iterator[tuple[RosProcess, RosProcess, dict[str, float | None]]]:
    """Yield each sender with each receiver, and the kB/s by topic."""
    heard = {each: {e.topic for e in each.endpoints & survey.subscriptions} for each in processes}
    for sender in processes:
        sent: dict[str, float | None] = {}
        for each in sender.endpoints.intersection(survey.sent):
            size = survey.sent[each]
            sent[each.topic] = None if size is None else size + (sent.get(each.topic) or 0)
        for receiver, topics in heard.items():
            if receiver is not sender and (used := topics.intersection(sent)):
                yield sender, receiver, {topic: sent[topic] for topic in used}


def _left_out(message: DraftMessage) -> str:
    sender, receiver = message.sender.name, message.receiver.name
    pairs = [f"{instance_name(a, sender)} to {instance_name(b, receiver)}" for a, b in message.seen]
    return (
        f"Left out the message of {message.size:.3g} kB/s from {listing(sorted(pairs))}: an entry "
        "in `messages` would also join instances that are not connected"
    )


def _by_short_name(
    topics: Mapping[str, float | None], robot: str | None
) -> dict[str, float | None]:
    """An action's topics go by the action's name, and the busiest one's size."""
    ordered = sorted(topics, key=lambda topic: topics[topic] or 0)
    short = {t.removeprefix(f"/{robot}/").partition("/_action/")[0]: topics[t] for t in ordered}
    return dict(sorted(short.items()))
