"""What a task runner shares with its driver and its hooks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from task_alloc.files.resolver import Resolver
from task_alloc.launcher.ports import Endpoints, Ports
from task_alloc.launcher.preparation import Inputs, Prepared
from task_alloc.model.result import Assignment
from task_alloc.model.start import Parameters
from task_alloc.model.system import System, Task, Variant

FOREVER = float("inf")


class Phase(Enum):
    """Each has the name of the hooks' method for it."""

    PREPARE = "prepare"
    BEFORE_START = "before_start"
    START = "start"
    CONFIGURE = "configure"
    STAND_BY = "stand_by"
    BEFORE_ACTIVATE = "before_activate"
    ACTIVATE = "activate"
    AFTER_ACTIVATE = "after_activate"
    WORK = "work"
    PREPARE_SWITCH = "prepare_switch"
    BEFORE_SWITCH = "before_switch"
    SWITCH = "switch"
    AFTER_SWITCH = "after_switch"
    STOP = "stop"


class Status(Enum):
    """What a run amounts to for its supervisor."""

    STARTING = auto()
    CONFIGURED = auto()  # a standby that only waits to be activated
    RUNNING = auto()
    INACTIVE = auto()  # it was active, and may have been paused on purpose
    DONE = auto()  # a `once` task that has succeeded
    SWITCHING = auto()
    REFUSED = auto()  # it did not take the new variant, and needs a restart
    BROKEN = auto()  # alive, but it will never work
    STOPPING = auto()
    DEACTIVATED = auto()  # it is stopping, and has confirmed that it does no more work
    EXITED = auto()  # with all its descendants


@dataclass
class Switch:
    variant: str
    prepared: Prepared | None = None
    obstacle: str = ""  # why it cannot be done in place


@dataclass(eq=False, kw_only=True)
class Run:
    """One copy of a task on this machine."""

    name: str  # `$(var run)`
    system: System  # the last one that describes it as it runs
    assignment: Assignment
    standby: bool = False
    is_hot: bool = False  # it began as a hot standby
    crashes: int = 0  # of this variant's copies just before it
    # If it has been rolled back, as after a bad reload: what its last good start had read.
    good_inputs: Inputs | None = None
    planned: Mapping[str, str] = field(default_factory=dict)  # as in Preparation
    stop_timeout: float
    kill_at: float = FOREVER  # when its lease has run out
    carry_store: str | None = None  # another launcher that has the last word; "": the allocator
    phase: Phase = Phase.PREPARE
    switch: Switch | None = None
    stop_by: float = FOREVER
    # Its driver sets these two, and hooks the rest.
    shared_process: str = ""  # the name of one that other runs may be in too
    is_blameless: bool = False  # it has ended with that process, which is no crash of its own
    prepared: Prepared | None = None
    remappings: dict[str, str] = field(default_factory=dict)  # for its start
    carried_parameters: str = ""  # as carried_parameters.py writes them
    set_by_others: list[tuple[str, Parameters]] = field(default_factory=list)  # by node
    outdated: str = ""  # why it needs a new copy, which completes "it restarts"
    configured: bool = False  # a lifecycle node that has yet to be activated
    paused: bool = False
    activates_itself: bool = False
    deactivated_at: float | None = None
    refused: bool = False  # a switch, which may have been left half done
    busy: bool = False  # its `busy` action has an active goal
    rate: float | None = None  # of its output
    share: float = 1.0  # of its QoS, that this rate earns
    # Both by what they are about. A remark is shown while the run works.
    remarks: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)

    @property
    def task(self) -> Task:
        return self.system.task_of(self.assignment.task)

    @property
    def variant(self) -> Variant:
        return self.system.variant_of(self.assignment.task, self.assignment.variant)

    @property
    def node(self) -> str:
        return self.prepared.node if self.prepared else ""

    @property
    def has_started(self) -> bool:
        return self.phase not in (Phase.PREPARE, Phase.BEFORE_START, Phase.START)

    @property
    def is_at_work(self) -> bool:
        return self.phase is Phase.WORK or self.switch is not None

    def resolver(self) -> Resolver:
        return Resolver(self.system, self.assignment)

    def allowance(self, seconds: float) -> float:
        """Return the time for one step of a start. A `start_timeout` replaces all of those."""
        return seconds if self.variant.start_timeout is None else FOREVER


@dataclass(frozen=True)
class Context:
    """One turn of one run. Nobody keeps it, so a run holds nothing that cannot be saved."""

    run: Run
    ports: Ports
    now: float

    @property
    def endpoints(self) -> Endpoints:
        return self.ports.endpoints(self.run.name)

    def log(self, severity: str, text: str) -> None:
        self.ports.log(self.run.assignment.task, severity, text)
