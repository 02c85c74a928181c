"""All that a launcher's logic can do to the world. The ROS process and the simulation supply it."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, Protocol, TypeVar

from task_alloc.launcher.preparation import Preparation, Prepared
from task_alloc.processes.process_spec import Processes

Result = TypeVar("Result")


class Service(Enum):
    """Each has its usual name below a node as its value, and plain requests and replies."""

    GET_STATE = "get_state"  # None -> a lifecycle state's id
    CHANGE_STATE = "change_state"  # a transition's id -> whether it succeeded
    SET_PARAMETERS = "set_parameters_atomically"  # Parameters -> why it refused, or ""
    # CarryRequest -> CarryReply. Their name is a launcher's, or empty for the allocator.
    CARRY = "carry"
    CARRY_PARAMETERS = "carry_parameters"
    LOAD_NODE = "_container/load_node"  # a Component and its Parameters -> its id, or why not
    UNLOAD_NODE = "_container/unload_node"  # an id -> True
    LIST_NODES = "_container/list_nodes"  # None -> the nodes' names by id
    # These are only relayed.
    SET_EACH_PARAMETER = "set_parameters"
    GET_PARAMETERS = "get_parameters"
    GET_PARAMETER_TYPES = "get_parameter_types"
    LIST_PARAMETERS = "list_parameters"
    DESCRIBE_PARAMETERS = "describe_parameters"


class Call(Protocol):
    """One call at a time to a service."""

    @property
    def ready(self) -> bool: ...

    @property
    def pending(self) -> bool: ...

    def call(self, request: Any, deadline: float) -> None: ...

    def reply(self, now: float) -> Any:
        """Return the reply once, or None. After it, or after the deadline, nothing is pending."""

    def forget(self) -> None: ...


class Endpoints(Protocol):
    """One run's part of the ROS graph. Each raises InputError for a bad name or type.

    An endpoint is opened when it is first used, so a new ROS process has it again by itself.
    """

    def client(self, service: Service, name: str) -> Call: ...

    def relay(self, service: Service, usual: str, private: str, now: float) -> list[Any]:
        """Answer on the usual name by asking the private one.

        Return the transitions that others have asked for, or the parameters that they have set.
        """

    def end_relays(self) -> None: ...

    def arrivals(self, topic: str) -> tuple[int, float]:
        """Return how many messages have come since the last call, and when the last of them did."""

    def clock_has_moved(self, topic: str) -> bool: ...

    def has_goal(self, action: str) -> bool | None:
        """Return None if no status has come since the last call."""

    def goal_servers(self, action: str) -> frozenset[bytes]: ...

    def subscribers(self, topic: str) -> Mapping[bytes, str]:
        """Return the type of each, by its id."""

    def advertise(self, topic: str, message_type: str) -> None: ...

    def publish(self, topic: str, data: bytes) -> None: ...

    def unsubscribe(self, topic_or_action: str) -> None: ...

    def unadvertise(self, topic: str) -> None: ...

    def nodes(self) -> Mapping[tuple[bytes, str], int]:
        """Count the graph's nodes, by process and name."""

    def close(self) -> None: ...


class Jobs(Protocol):
    def result(self, key: Hashable, job: Callable[[], Result]) -> Result | None:
        """Begin the job unless it is under way. Return or raise its result once, else None."""

    def cancel(self, key: Hashable) -> None: ...

    def submit(self, job: Callable[[], object]) -> object: ...


@dataclass(frozen=True, kw_only=True)
class Ports:
    processes: Processes
    endpoints: Callable[[str], Endpoints]  # of the run with that name
    jobs: Jobs
    prepare: Callable[[Preparation], Prepared]  # a job
    log: Callable[[str, str, str], object]  # a logger's name, a severity and the text
    has_time: Callable[[], bool] = lambda: True  # in this turn, for work that can wait
