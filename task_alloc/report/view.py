"""What the page shows, worked out from a result."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from task_alloc.explain.formatting import link_named, listing
from task_alloc.model.check import budget_name
from task_alloc.model.problem import Placement, Problem
from task_alloc.model.system import Resources
from task_alloc.model.traffic import network_loads


class Segment(NamedTuple):
    label: str
    amount: int
    colour: int  # a task's index
    detail: str


class Bar(NamedTuple):
    label: str
    used: int
    limit: int
    segments: tuple[Segment, ...] = ()

    @property
    def share(self) -> float:
        return self.used / self.limit if self.limit else 0.0


@dataclass
class Card:
    """One processor's bars, or one link's."""

    name: str
    bars: list[Bar] = field(default_factory=list)

    @property
    def fullest(self) -> Bar:
        return max(self.bars, key=lambda bar: bar.share)


class TaskRow(NamedTuple):
    name: str
    colour: int
    qos: int
    best: int
    chosen: list[tuple[str, int, bool]]  # a variant, how many run it, and whether it is a best one
    unplaced: int


def task_rows(problem: Problem, placement: Placement) -> list[TaskRow]:
    rows = []
    for colour, task in enumerate(problem.system.tasks):
        indices = problem.instances_of[task.name]
        counts = Counter(at[0] for index in indices if (at := placement[index]))
        chosen = sorted(
            ((task.variants[at], n) for at, n in counts.items()), key=lambda p: -p[0].qos
        )
        best = max(variant.qos for variant in task.variants)
        weighted = [(problem.instances[index].task, placement[index]) for index in indices]
        if indices:
            rows.append(
                TaskRow(
                    task.name,
                    colour,
                    sum(each.variants[at[0]].qos for each, at in weighted if at),
                    sum(max(variant.qos for variant in each.variants) for each, _ in weighted),
                    [(variant.name, count, variant.qos == best) for variant, count in chosen],
                    len(indices) - counts.total(),
                )
            )
    return rows


def processor_cards(problem: Problem, placement: Placement) -> dict[str, list[Card]]:
    """Return the processors that can host, under their first tag."""
    hosted: dict[int, dict[int, list[tuple[str, Resources]]]] = {}  # by processor, then by task
    for colour, task in enumerate(problem.system.tasks):
        for index in problem.instances_of[task.name]:
            if at := placement[index]:
                for host, needs in problem.needs(index, at).items():
                    role = task.variants[at[0]].name if host == at[1] else "hot standby"
                    name = f"{problem.instances[index].name} ({role})"
                    hosted.setdefault(host, {}).setdefault(colour, []).append((name, needs))
    cards: dict[str, list[Card]] = {}
    for host, processor in enumerate(problem.processors):
        card = Card(processor.name)
        for resource, capacity in processor.capacity.items():
            segments = [_segment(problem, resource, *each) for each in hosted.get(host, {}).items()]
            used = tuple(each for each in segments if each.amount)
            if capacity:
                card.bars.append(Bar(resource, sum(each.amount for each in used), capacity, used))
        if card.bars:
            cards.setdefault(processor.tags[0] if processor.tags else "", []).append(card)
    return cards


def _segment(
    problem: Problem, resource: str, colour: int, running: list[tuple[str, Resources]]
) -> Segment:
    task = problem.system.tasks[colour]
    amount = sum(needs.get(resource, 0) for _, needs in running)
    names = [name for name, _ in running]
    label = task.name if len(running) == 1 else f"{task.name} \N{MULTIPLICATION SIGN}{len(running)}"
    return Segment(label, amount, colour, listing(names, most=8))


def link_cards(problem: Problem, placement: Placement) -> list[Card]:
    """Return each link with its loaded budgets, the fullest first."""
    links = problem.system.links
    cards = [Card(link_named(link).removeprefix("the ")) for link in links]
    for key, load in sorted(network_loads(problem, placement).items(), key=lambda at: -at[1]):
        ends = budget_name(problem, key).partition(" between ")[2]
        cards[key[0]].bars.append(Bar(ends, load, links[key[0]].bandwidth))
    for card, link in zip(cards, links, strict=True):
        card.bars = card.bars or [Bar("no traffic", 0, link.bandwidth)]
    return cards
