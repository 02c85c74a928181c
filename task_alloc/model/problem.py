"""A system expanded for one fleet, with indices in place of names: what solvers work on.

Its size is linear in the fleet's: host sets are shared, and all-to-all messages stay unexpanded.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from task_alloc.model.system import Budget, Processor, Resources, System, Task

# A variant's index in its task, and a processor's index.
Choice = tuple[int, int]
# One entry for each instance; None leaves it unplaced.
Placement = Sequence[Choice | None]
# A running task's variant or processor that no longer exists, so that any choice is a change.
GONE = -1
# A link's index and two processors: both for `pair`, the first for `each`, neither for `shared`.
BudgetKey = tuple[int, int | None, int | None]


class Residence(NamedTuple):
    """Where one variant of a task may run, whether or not it would fit there."""

    hosts: frozenset[int]  # open to every instance
    owners: frozenset[int]  # open to the instance that they own


class Instance(NamedTuple):
    name: str
    task: Task  # with its QoS multiplied by the owner's weight
    owner: int | None
    # One for each variant. A task's instances share it where they may run in the same places.
    residences: tuple[Residence, ...]


class Pairing(Enum):
    BY_OWNER = "by owner"
    ACROSS = "across"
    ALL = "all"


@dataclass(frozen=True)
class Flow:
    """One `messages` entry. Unless the pairing is ALL, both ranges list the same owners."""

    senders: range
    receivers: range
    sizes: tuple[int, ...]
    pairing: Pairing

    @property
    def pair_count(self) -> int:
        if self.pairing is Pairing.BY_OWNER:
            return len(self.senders)
        return len(self.senders) * (len(self.receivers) - (self.pairing is Pairing.ACROSS))

    def pairs(self) -> Iterator[tuple[int, int]]:
        """Yield each sender with each of its receivers: quadratic unless paired by owner."""
        if self.pairing is Pairing.BY_OWNER:
            yield from zip(self.senders, self.receivers, strict=True)
            return
        for sender_rank, sender in enumerate(self.senders):
            for receiver_rank, receiver in enumerate(self.receivers):
                if self.pairing is Pairing.ALL or sender_rank != receiver_rank:
                    yield sender, receiver


@dataclass(frozen=True)
class Network:
    """One `links` entry."""

    first: frozenset[int]
    second: frozenset[int]
    bandwidth: int
    budget: Budget


@dataclass(frozen=True, kw_only=True)
class Problem:
    system: System
    processors: tuple[Processor, ...]
    instances: tuple[Instance, ...]
    instances_of: Mapping[str, range]  # by the task's name in the file
    groups: tuple[tuple[int, ...], ...]  # a partition of the instances; each shares a processor
    flows: tuple[Flow, ...]
    networks: tuple[Network, ...]  # in the order of system.links
    running: Mapping[int, Choice]
    banned: Mapping[int, frozenset[Choice]]  # choices that failed on the live fleet
    # The QoS that a change costs, for each running instance. A pinned one's outweighs all QoS and
    # all other costs together, so sums of them may need more than 64 bits.
    restart_costs: Mapping[int, int]
    pinned: frozenset[int]  # the running instances whose cost is `never`
    partial: bool
    # The variant of each hot instance's standby. Its owner keeps that room if it is placed at all.
    standbys: Mapping[int, int] = field(default_factory=dict)

    def most_traffic(self) -> int:
        """Return all messages at their largest: a budget that holds this cannot bind."""
        return sum(flow.pair_count * max(flow.sizes) for flow in self.flows)

    def allows(self, index: int, variant: int, processor: int) -> bool:
        """Whether residence and bans let this instance's variant run on the processor."""
        instance = self.instances[index]
        hosts, owners = instance.residences[variant]
        resides = processor in hosts or (processor == instance.owner and processor in owners)
        return resides and (variant, processor) not in self.banned.get(index, ())

    def needs(self, index: int, choice: Choice) -> dict[int, Resources]:
        """Return the room that the choice takes, by processor."""
        _, task, owner, _ = self.instances[index]
        needs = {choice[1]: task.variants[choice[0]].needs}
        if index in self.standbys and owner is not None:
            kept = task.variants[self.standbys[index]].needs
            needs[owner] = Counter(needs.get(owner, {})) | Counter(kept)
        return needs

    def may_stay(self, index: int) -> bool:
        """Whether the instance runs now, in a way that is still allowed."""
        choice = self.running.get(index)
        return choice is not None and GONE not in choice and self.allows(index, *choice)

    def hosts(self, index: int, variant: int) -> list[int]:
        """Return, in order, every processor that `allows` accepts."""
        instance = self.instances[index]
        candidates = instance.residences[variant].hosts
        if instance.owner is not None:
            candidates = candidates | {instance.owner}
        return [host for host in sorted(candidates) if self.allows(index, variant, host)]

    def budgets_between(self, one: int, other: int) -> set[BudgetKey]:
        """Return the budgets that a message between two processors counts against."""
        keys: set[BudgetKey] = set()
        if one == other:
            return keys
        for near, far in ((one, other), (other, one)):
            for index in self.links_from[near]:
                network = self.networks[index]
                if far not in network.second:
                    continue
                if network.budget == "shared":
                    keys.add((index, None, None))
                elif network.budget == "each":
                    keys.add((index, near, None))
                else:
                    keys.add((index, min(near, far), max(near, far)))
        return keys

    @cached_property
    def links_from(self) -> list[list[int]]:
        """For each processor, the links that have it on their first side."""
        networks: list[list[int]] = [[] for _ in self.processors]
        for index, network in enumerate(self.networks):
            for processor in network.first:
                networks[processor].append(index)
        return networks

    @cached_property
    def priorities(self) -> tuple[int, ...]:
        """The distinct priorities, highest first."""
        present = (task for task in self.system.tasks if self.instances_of[task.name])
        return tuple(sorted({task.priority for task in present}, reverse=True))
