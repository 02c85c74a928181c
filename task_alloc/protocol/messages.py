"""What allocators and launchers tell each other. Each class mirrors a ROS message by field name.

Every message states its sender's whole present state, so any may be lost or repeated.
"""

from dataclasses import dataclass
from typing import NamedTuple

from task_alloc.model.result import Assignment

# Rises when a release changes these messages. Programs that differ in it share no private topic.
PROTOCOL_VERSION = 3

WAITING = "waiting"
STANDBY = "standby"
STARTING = "starting"
RUNNING = "running"
INACTIVE = "inactive"
DONE = "done"
SWITCHING = "switching"
STOPPING = "stopping"
EXITING = "exiting"
RESTARTING = "restarting"
FAILED = "failed"


class Resource(NamedTuple):
    name: str
    amount: float


@dataclass(frozen=True, kw_only=True)
class Announcement:
    """From any processor to all allocators. It stays small, so that it fits one packet."""

    processor: str
    tags: tuple[str, ...] = ()
    capacity: tuple[Resource, ...] = ()
    drain: bool = False
    leaving: bool = False
    launcher_id: str = ""  # new for each run of a launcher
    system_digest: str = ""
    following: str = ""  # the leading allocator that it hears


@dataclass(frozen=True, kw_only=True)
class Heartbeat:
    """From an allocator to everyone."""

    allocator: str
    leading: bool
    leaving: bool = False
    revision: int = 0


@dataclass(frozen=True)
class LearntNeed:
    """The cpu that a variant has been seen to need. `task` is its name in the system file."""

    task: str
    variant: str
    cpu: float


@dataclass(frozen=True)
class TaskState:
    task: str
    variant: str
    state: str
    detail: str = ""
    busy: bool = False  # it has a goal, or somebody has paused it
    run: str = ""  # the name of this copy

    @property
    def works(self) -> bool:
        return self.state in (RUNNING, SWITCHING, DONE)

    @property
    def may_be_active(self) -> bool:
        """Now, or soon without being told: no other copy may start beside such a one."""
        return self.state not in (STANDBY, EXITING)


def why_down(state: TaskState | None) -> str:
    """Say why a task does not work, coarsely enough that little of its start-up is news."""
    reasons = {FAILED: "has failed", RESTARTING: "has crashed", INACTIVE: "is inactive"}
    return reasons.get(state.state if state else "", "is not running yet")


@dataclass(frozen=True, kw_only=True)
class DesiredState:
    """One launcher's part of the allocation, repeated until its report shows the serial."""

    allocator: str = ""
    launcher_id: str = ""
    serial: int = 0
    revision: int = 0
    planned: bool = False  # False: the allocation predates this launcher, so carry on as you are
    assignments: tuple[Assignment, ...] = ()  # the tasks that it hosts or owns
    held: tuple[str, ...] = ()  # not to be started while a copy may run elsewhere
    awaited: tuple[TaskState, ...] = ()  # tasks whose `after` is unmet on other machines, and why
    incoming: tuple[Assignment, ...] = ()  # to be configured, while the old copy still works
    outgoing: tuple[str, ...] = ()  # of the assignments: these run on until such a copy is ready
    interrupted: tuple[str, ...] = ()  # to be changed although they are busy
    learnt: tuple[LearntNeed, ...] = ()  # what the allocation assumed in place of stated needs
    launchers: tuple[str, ...] = ()  # which of those hosts and owners take part in leases
    hurried: tuple[str, ...] = ()  # duplicates that an outage has left, which get little time
    copies: tuple[TaskState, ...] = ()  # on other machines, of what its tasks `restart_with`
    digest: str = ""  # of the whole allocation and its fleet, for the next allocator
    fleet_size: int = 0
    refusal: str = ""
    stand_down: bool = False  # another machine has this name: run nothing


@dataclass(frozen=True, kw_only=True)
class Report:
    """From a launcher to all allocators: every task that it runs or means to."""

    processor: str
    launcher_id: str
    version: int = 0  # rises with each change
    serial: int = 0  # of the last desired state received
    # These four come from the desired state that it acts on, which may be an older one.
    allocator: str = ""
    revision: int = 0
    digest: str = ""
    fleet_size: int = 0
    alone: bool = False  # it follows the outage rule
    has_peers: bool = False  # it hears a launcher that it shares tasks with
    tasks: tuple[TaskState, ...] = ()
    failed: tuple[TaskState, ...] = ()  # variants that it has given up on
    prepared: tuple[str, ...] = ()  # incoming tasks whose old copies need wait no longer
    cramped: tuple[str, ...] = ()  # incoming tasks that wait for the room of outgoing ones
    stranded: tuple[str, ...] = ()  # under leases from owners that have lost the allocator
    unreachable: tuple[str, ...] = ()  # hosts chosen for its tasks that do not answer it
    round_trips: tuple[Resource, ...] = ()  # seconds to hosts that are too far for one of its tasks
    weight: float = 1.0
    cpu_withheld: float = 0.0  # of its capacity, for other programs
    learnt: tuple[LearntNeed, ...] = ()
    former_systems: tuple[str, ...] = ()  # the digests of files that it has reloaded over
    resumes: int = 0  # how often its ROS process has been replaced
    reloads: int = 0
    reloading: tuple[str, ...] = ()  # tasks that the last reload restarts, with no outcome yet
    reload_failures: tuple[TaskState, ...] = ()  # those that have failed

    def outranks(self, namesake: "Report | None") -> bool:
        """Of two machines with one name, the one that is already at work is the real one."""
        theirs = (bool(namesake.digest), bool(namesake.tasks)) if namesake else (False, False)
        return (bool(self.digest), bool(self.tasks)) > theirs


@dataclass(frozen=True, kw_only=True)
class PeerBeat:
    """Between two launchers, one of which hosts tasks that the other owns."""

    sender: str
    launcher_id: str
    stamp: float = 0.0  # on the sender's steady clock; only the sender compares it with a time
    echo_id: str = ""
    echo: float = 0.0  # the last stamp heard from the launcher with that id
    echo_age: float = 0.0  # how long ago that stamp arrived, which is no part of the round trip
    lease: float = 0.0  # how long after the echoed stamp the grants last
    granted: tuple[str, ...] = ()  # the sender's tasks that the receiver may run
    recalled: tuple[str, ...] = ()  # those that it must stop, under a lease that goes on meanwhile
    wanted: tuple[str, ...] = ()  # the receiver's tasks that the sender means to run
    alive: tuple[str, ...] = ()  # the receiver's tasks that have processes on the sender
    working: tuple[str, ...] = ()  # those of them that work
    asking: bool = False  # please answer
    hurry: bool = False  # the sender is in an outage: stop what is not granted without delay
    stranded: bool = False  # the sender has lost the allocator
    leaving: bool = False


@dataclass(frozen=True)
class TaskLoad:
    task: str
    stated_cpu: float
    measured_cpu: float  # in the same unit, so multiplied by the machine's speed
    measured_qos: float


@dataclass(frozen=True)
class ContainerLoad:
    """What a container that tasks share uses. No part of that can be put down to one task."""

    name: str
    tasks: tuple[str, ...]
    measured_cpu: float
    memory: float


@dataclass(frozen=True, kw_only=True)
class Load:
    """A launcher's measurements."""

    processor: str
    planned: tuple[Resource, ...] = ()
    measured: tuple[Resource, ...] = ()
    measured_qos: float = 0.0
    warnings: tuple[TaskState, ...] = ()
    tasks: tuple[TaskLoad, ...] = ()
    containers: tuple[ContainerLoad, ...] = ()
    version: str = ""  # of task_alloc


@dataclass(frozen=True, kw_only=True)
class FleetDetails:
    """From the leading allocator to clients: what the public status has no field for."""

    version: str = ""
    static_processors: tuple[str, ...] = ()  # present without announcing themselves
    behind: tuple[str, ...] = ()  # launchers whose system file is not the allocator's
    ahead: tuple[str, ...] = ()  # those of them that have had the allocator's, and reloaded
    learnt: tuple[LearntNeed, ...] = ()
