"""Ask nodes for their states and parameters. No call here changes anything."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from lifecycle_msgs.srv import GetState
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node, NodeNameNonExistentError
from rclpy.parameter import parameter_value_to_python

from task_alloc.model.start import Parameters, ParameterValue
from task_alloc.ros.calls import Caller, call_all

_ASK_AGAIN_AFTER, _GIVE_UP_AFTER = 1.5, 6.0


@dataclass(frozen=True, kw_only=True)
class LiveNode:
    name: str  # in full
    is_lifecycle: bool
    is_container: bool
    is_lifecycle_manager: bool
    state: str | None  # None if it did not say, as for `parameters`
    parameters: Parameters | None
    components: tuple[str, ...] = ()  # a container's, if it has listed them


def query_nodes(node: Node, names: set[str]) -> dict[str, LiveNode]:
    services = {name: _services(node, name) for name in names}

    def ask(kind: Any, service: str, requests: Mapping[str, Any]) -> dict[str, Any]:
        offered = {n: request for n, request in requests.items() if service in services[n]}
        return _call_all(node, kind, service, offered)

    states = ask(GetState, "get_state", dict.fromkeys(names, GetState.Request()))
    listed = ask(ListParameters, "list_parameters", dict.fromkeys(names, ListParameters.Request()))
    declared = {name: reply.result.names for name, reply in listed.items()}
    parameters = _values(node, declared)
    loaded = {}
    with suppress(ImportError):  # a machine with a container has it, but this shell may not
        from composition_interfaces.srv import ListNodes

        loaded = ask(ListNodes, "_container/list_nodes", dict.fromkeys(names, ListNodes.Request()))
    return {
        name: LiveNode(
            name=name,
            is_lifecycle={"get_state", "change_state"} <= services[name],
            is_container=is_container(node, name),
            is_lifecycle_manager="manage_nodes" in services[name],
            state=states[name].current_state.label if name in states else None,
            parameters=parameters.get(name),
            components=tuple(loaded[name].full_node_names) if name in loaded else (),
        )
        for name in names
    }


def is_container(node: Node, name: str) -> bool:
    return "_container/load_node" in _services(node, name)


def _services(node: Node, name: str) -> set[str]:
    namespace, _, base = name.rpartition("/")
    try:
        offered = node.get_service_names_and_types_by_node(base, namespace or "/")
    except NodeNameNonExistentError:
        return set()
    return {service.removeprefix(f"{name}/") for service, _ in offered}


def _values(node: Node, declared: Mapping[str, list[str]]) -> dict[str, Parameters]:
    """A node answers with nothing if one of the parameters has no value, so halve until it does."""
    values: dict[str, dict[str, ParameterValue]] = {name: {} for name in declared}
    batches = {name: [names] for name, names in declared.items() if names}
    while asked := {name: left.pop() for name, left in batches.items() if left}:
        requests = {name: GetParameters.Request(names=names) for name, names in asked.items()}
        replies = _call_all(node, GetParameters, "get_parameters", requests)
        for name, names in asked.items():
            if name not in replies:
                del values[name], batches[name]
            elif len(replies[name].values) == len(names):
                found = zip(names, map(_value, replies[name].values), strict=True)
                values[name].update((key, value) for key, value in found if value is not None)
            elif half := len(names) // 2:
                batches[name] += [names[:half], names[half:]]
    return dict(values)


def _value(message: Any) -> ParameterValue | None:
    """Return None for what a system file cannot hold: no value, bytes or an empty array."""
    value = parameter_value_to_python(message)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return tuple(value) if len(value) and not isinstance(value[0], bytes) else None


def _call_all(node: Node, kind: Any, service: str, requests: Mapping[str, Any]) -> dict[str, Any]:
    """A node that is busy, or does not spin, gives no reply."""
    callers = {name: Caller(node, kind, f"{name}/{service}") for name in requests}
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    calls = {name: (callers[name], request) for name, request in requests.items()}
    replies = call_all(calls, lambda: executor.spin_once(0.005), _ASK_AGAIN_AFTER, _GIVE_UP_AFTER)
    executor.remove_node(node)
    executor.shutdown()
    for caller in callers.values():
        caller.close()
    return replies
