"""The compiled inner loop; its sources are in cpp/. An index of -1 means none."""

from collections.abc import Sequence
from typing import ClassVar

from task_alloc.solvers.cp.tuning import Schedule

class BudgetKind:
    pair: ClassVar[BudgetKind]
    each: ClassVar[BudgetKind]
    shared: ClassVar[BudgetKind]

class FlatProblem:
    """Add tasks, then groups, then messages. It must not change once an Annealer has it."""

    def __init__(
        self,
        hosts: int,
        levels: int,
        capacities: Sequence[int],
        typical_needs: Sequence[float],
        /,
    ) -> None:
        """Capacities are by host and resource. There is a level for each priority."""
    def add_host_set(self, hosts: Sequence[int], /) -> int: ...
    def add_kind(
        self,
        level: int,
        resources: Sequence[int],
        needs: Sequence[int],
        cpu: Sequence[int],
        lightest_first: Sequence[int],
        open_sets: Sequence[int],
        owner_sets: Sequence[int],
        /,
    ) -> int:
        """Needs are by variant and entry of `resources`; the rest is by variant."""
    def add_task(self, kind: int, owner: int, qos: Sequence[int], /) -> None: ...
    def set_running(
        self, task: int, variant: int, host: int, restart_cost: int, pinned: bool, /
    ) -> None: ...
    def ban(self, task: int, variant: int, host: int, /) -> None: ...
    def add_group(self, tasks: Sequence[int], host_set: int, near_set: int, /) -> None: ...
    def add_link(
        self,
        budget: BudgetKind,
        bandwidth: int,
        typical_load: float,
        first: Sequence[int],
        second: Sequence[int],
        /,
    ) -> None: ...
    def add_messages(
        self, first_sender: int, first_receiver: int, count: int, sizes: Sequence[int], /
    ) -> None: ...
    def add_broadcast(
        self, senders: Sequence[int], receivers: Sequence[int], sizes: Sequence[int], /
    ) -> None: ...

class Annealer:
    """Starts with nothing placed. Only `stop` may be called from another thread.

    A placement is a list of variants and a list of hosts. A rank is the tasks placed by level, the
    pinned tasks kept, QoS plus restart costs saved, the tasks kept, less the cpu, and the tasks on
    their owners.
    """

    def __init__(self, problem: FlatProblem, seed: int, /) -> None: ...
    def set_weights(
        self, placed: Sequence[float], pinned: float, kept: float, cpu: float, at_home: float, /
    ) -> None:
        """Say what each other part of the rank is worth to the search, in QoS."""
    def set_prices(self, of_resources: Sequence[float], of_links: Sequence[float], /) -> None:
        """Price a unit of overload, by host and resource, and by link. All must be above 0."""
    def load(self, variants: Sequence[int], hosts: Sequence[int], /) -> None: ...
    def insert(
        self,
        groups: Sequence[int],
        variants: Sequence[int],
        hosts: Sequence[int],
        pools: Sequence[Sequence[int]],
        pool_of: Sequence[int],
        force: bool,
        seconds: float,
        /,
    ) -> None:
        """Put each unplaced group on its host, or else on the next of its pool, that has room.

        `variants` is by task, with -1 for the lightest. A pool of -1 is every host open to the
        group. With `force`, a group that finds no room goes where its overload costs least.
        """
    def anneal(self, schedule: Schedule, /) -> int:
        """Return the number of moves tried."""
    def stop(self) -> None:
        """End `insert` and `anneal`, now and for good."""
    def best(self) -> tuple[list[int], list[int]]:
        """Return the highest ranking placement so far that broke no limit."""
    def best_rank(self) -> list[int]: ...
    def current(self) -> tuple[list[int], list[int]]: ...
    def rank(self) -> list[int]: ...
    def overloads(self) -> list[int]:
        """Return the current overload by host and resource, and then in all on each link."""
