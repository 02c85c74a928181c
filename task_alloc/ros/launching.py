"""What the launch files share."""

import signal
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.events import Shutdown
from launch.utilities import AsyncSafeSignalManager
from launch_ros.actions import Node

from task_alloc.files.node_parameters import parameter_arguments
from task_alloc.model.system import CPU
from task_alloc.processes.watchdog import HUNG_STATUS


class Argument(NamedTuple):
    name: str
    default: str
    description: str


SYSTEM = Argument("system", "", "The system file. Empty: the shipped case study.")
NAMESPACE = Argument("namespace", "", "A namespace that keeps this fleet apart from others.")

_TEXTS = ("system", "processor", "tags", "solver", "state_file")
# A launcher ends its own tasks at their deadlines, which a reload may change. Launch must not.
_PATIENCE = 7 * 24 * 3600


def described_node(executable: str, arguments: Sequence[Argument]) -> list[Any]:
    """Return the actions that declare the arguments and start a node with them."""

    def start(context: Any) -> list[Any]:
        given = context.launch_configurations
        shut_down_on_sigterm(context)
        return [fleet_node(executable, {each.name: given[each.name] for each in arguments})]

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in arguments
    ]
    return [*declarations, OpaqueFunction(function=start)]


def fleet_node(executable: str, arguments: Mapping[str, str]) -> Any:
    """Empty arguments are left to the node's defaults. The node checks the others."""
    texts = {name: text for name, text in arguments.items() if text}
    namespace = texts.pop("namespace", None)
    for entry in filter(None, texts.pop("capacity", "").split(",")):
        resource, _, amount = entry.rpartition("=")
        texts[f"capacity.{resource.strip() or CPU}"] = amount
    values = {name: text if name in _TEXTS else _typed(text) for name, text in texts.items()}

    def restart_if_hung(event: Any, context: Any) -> list[Any]:
        again = event.returncode == HUNG_STATUS and not context.is_shutdown
        return [fleet_node(executable, arguments)] if again else []

    return Node(
        package="task_alloc",
        executable=executable,
        namespace=namespace,
        # Not `parameters`, which would turn a host called 1e3 into a number.
        ros_arguments=parameter_arguments(values),
        output="screen",
        sigterm_timeout=str(_PATIENCE if executable == "launcher" else 5),
        on_exit=restart_if_hung,
    )


def shut_down_on_sigterm(context: Any) -> None:
    """Service managers and container runtimes send it, and launch would exit without waiting."""
    # Launch has no public way to its signal handlers.
    manager = getattr(AsyncSafeSignalManager, "_AsyncSafeSignalManager__current", None)

    def shut_down(_: int) -> None:
        if not context.is_shutdown:
            context.emit_event_sync(Shutdown(reason="SIGTERM"))

    if manager is not None:
        manager.handle(signal.SIGTERM, shut_down)
        signal.signal(signal.SIGTERM, lambda *_: None)  # or the manager never hears of it


def _typed(text: str) -> bool | float | str:
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text)
