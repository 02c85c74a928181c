"""A system as its file describes it. Every amount is in thousandths."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

from task_alloc.model.amounts import SCALE
from task_alloc.model.names import argument_token, ros_token, split_instance_name
from task_alloc.model.start import ContainerStart, NodeStart, Parameters, Start, gives_ros

CPU = "cpu"
MEMORY = "memory"

Selectors = tuple[str, ...]
Resources = Mapping[str, int]
Budget = Literal["pair", "each", "shared"]


def fits(needs: Resources, room: Resources) -> bool:
    for resource, need in needs.items():  # noqa: SIM110 (the hottest loop; all() takes twice as long)
        if need > room.get(resource, 0):
            return False
    return True


@dataclass(frozen=True, kw_only=True)
class Placed:
    """Remembers its line for messages; the line is no part of its meaning."""

    line: int = field(default=0, compare=False, repr=False)


@dataclass(frozen=True, kw_only=True)
class Processor(Placed):
    name: str
    tags: tuple[str, ...] = ()
    capacity: Resources = field(default_factory=dict)
    static: bool = False
    # `capacity` already has its cpu multiplied by the speed; `unscaled_cpu` is what was written.
    speed: float | Literal["auto"] = 1.0
    unscaled_cpu: int | None = None
    weight: int = SCALE  # multiplies the QoS of the tasks that it owns
    vars: Mapping[str, str] = field(default_factory=dict)  # for the tasks that it owns
    # Set by a live announcement only: the processor hosts no task but those it owns.
    draining: bool = False
    # Set live for a link that keeps failing: it neither lends nor borrows room between robots.
    unsteady: bool = False
    # Set live: the busy tasks, by instance name, that may stay although it is draining.
    spared: frozenset[str] = frozenset()
    # Set live for a launcher: the seconds to those launchers that are too far for some task of its
    # own. Between two launchers this stands in for the links' latency, and no entry means near.
    round_trips: Mapping[str, float] | None = None

    @property
    def can_host(self) -> bool:
        return any(self.capacity.values())


@dataclass(frozen=True, kw_only=True)
class Link(Placed):
    first: Selectors
    second: Selectors
    bandwidth: int
    budget: Budget = "pair"
    latency: float = 0.0  # the round trip, in seconds


@dataclass(frozen=True, kw_only=True)
class Output:
    """The topic on which a variant shows its work, and the rate in Hz that earns its full QoS."""

    topic: str
    rate: float | None = None
    timeout: float | None = None  # seconds of silence that count as a crash


@dataclass(frozen=True)
class Carry:
    """The last message that a task published on `source` reaches its next copy on `target`."""

    source: str
    target: str


@dataclass(frozen=True)
class Busy:
    """While an action has a goal the task is left alone; by a drain, for `wait` seconds."""

    actions: tuple[str, ...]
    wait: float = 60.0


@dataclass(frozen=True, kw_only=True)
class Variant(Placed):
    name: str
    qos: int
    needs: Resources = field(default_factory=dict)
    runs_on: Selectors | None = None
    # These six already include what the variant inherits from its task.
    max_latency: float | None = None
    start: Start | None = None
    parameters: Parameters = field(default_factory=dict)
    output: Output | None = None
    start_timeout: float | None = None
    stop_timeout: float | None = None
    # What it sets itself, and does not inherit: a `parameters_of` node or "", and a parameter.
    own_parameters: frozenset[tuple[str, str]] = field(
        default=frozenset(), compare=False, repr=False
    )
    # The keys of a process that it was given although it has no start to hold them, for `check`.
    unused_keys: tuple[str, ...] = field(default=(), compare=False, repr=False)

    @property
    def is_managed(self) -> bool:
        return isinstance(self.start, NodeStart) and self.start.lifecycle


@dataclass(frozen=True, kw_only=True)
class Task(Placed):
    name: str
    variants: tuple[Variant, ...]
    per: str | None = None
    runs_on: Selectors | None = None
    together_with: tuple[str, ...] = ()
    priority: int = 0
    restart_cost: int | Literal["never"] | None = None  # None: the solve's own
    carry: tuple[Carry, ...] = ()
    carry_parameters: bool = False
    warm: bool = False  # its handover is warm or hot
    hot: bool = False
    watch: tuple[str, ...] = ()
    busy: Busy | None = None
    after: tuple[str, ...] = ()  # those of `restart_with` too
    restart_with: tuple[str, ...] = ()
    once: bool = False
    vars: Mapping[str, str] = field(default_factory=dict)

    @property
    def carries(self) -> bool:
        return bool(self.carry) or self.carry_parameters

    @cached_property
    def variant_index(self) -> Mapping[str, int]:
        return {variant.name: index for index, variant in enumerate(self.variants)}


@dataclass(frozen=True, kw_only=True)
class Message(Placed):
    sender: str
    receiver: str
    sizes: tuple[int, ...]  # one for each of the sender's variants
    across: bool = False


@dataclass(frozen=True, kw_only=True)
class System:
    """A parsed system file. Pass it to `solve`; its attributes are not public API."""

    processors: tuple[Processor, ...] = ()
    links: tuple[Link, ...] = ()
    tasks: tuple[Task, ...] = ()
    messages: tuple[Message, ...] = ()
    containers: Mapping[str, ContainerStart] = field(default_factory=dict)
    vars: Mapping[str, str] = field(default_factory=dict)
    parameters: Parameters = field(default_factory=dict)  # for every node, below all others
    cpu_score: float | None = None  # of the cores that `needs.cpu` was measured on
    source: str = field(default="<system>", compare=False)  # the file's name, for messages
    directory: Path = field(default=Path(), compare=False)  # where relative paths start

    @cached_property
    def task_named(self) -> Mapping[str, Task]:
        return {task.name: task for task in self.tasks}

    @cached_property
    def vars_of(self) -> Mapping[str | None, Mapping[str, str]]:
        return {each.name: each.vars for each in self.processors if each.vars}

    def ros_owner(self, owner: str, tag: str | None = None) -> str:
        """Return an owner's name in ROS. `tag` is one that it has, whether or not it is listed.

        No node can be put in a namespace with repeated underscores, so an owner of nodes has
        single ones. Topics can have them, so any other owner keeps them.
        """
        token = ros_token(owner)
        if "__" in token and self._tags_with_nodes & {tag, *self._tags_of.get(owner, ())}:
            return argument_token(owner)
        return token

    @cached_property
    def _tags_of(self) -> Mapping[str, tuple[str, ...]]:
        return {each.name: each.tags for each in self.processors}

    @cached_property
    def _tags_with_nodes(self) -> frozenset[str]:
        return frozenset(
            task.per
            for task in self.tasks
            if task.per and any(gives_ros("owner", each.start) for each in task.variants)
        )

    def task_of(self, instance: str) -> Task:
        return self.task_named[split_instance_name(instance)[1]]

    def has(self, instance: str, variant: str) -> bool:
        owner, name = split_instance_name(instance)
        task = self.task_named.get(name)
        return bool(
            task and (owner is None) == (task.per is None) and variant in task.variant_index
        )

    def hands_over_warm(self, instance: str, variant: str) -> bool:
        return self.task_of(instance).warm and self.variant_of(instance, variant).is_managed

    def variant_of(self, instance: str, variant: str) -> Variant:
        task = self.task_of(instance)
        return task.variants[task.variant_index[variant]]
