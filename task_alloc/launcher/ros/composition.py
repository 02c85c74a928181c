"""A container's services. Their package is needed only once a task is a component."""

from typing import Any

from task_alloc.launcher.invocation import Component
from task_alloc.model.errors import NotHereError
from task_alloc.model.start import Parameters
from task_alloc.ros.conversions import parameter_messages


def service_type(name: str) -> Any:
    try:
        from composition_interfaces import srv
    except ImportError as error:
        raise NotHereError("a component needs the ROS package composition_interfaces") from error
    return getattr(srv, name)


def load_request(asked: tuple[Component, Parameters]) -> Any:
    component, parameters = asked
    extra = {"use_intra_process_comms": True} if component.intra_process else {}
    return service_type("LoadNode").Request(
        package_name=component.package,
        plugin_name=component.plugin,
        node_name=component.name,
        node_namespace=component.namespace,
        remap_rules=list(component.remappings),
        # An empty list has no type, so the node keeps its default.
        parameters=parameter_messages({k: v for k, v in parameters.items() if v != ()}),
        extra_arguments=parameter_messages(extra),
    )


def load_reply(response: Any) -> int | str:
    return int(response.unique_id) if response.success else response.error_message or "no reason"


def unload_request(unique_id: int) -> Any:
    return service_type("UnloadNode").Request(unique_id=unique_id)


def list_request(_: None) -> Any:
    return service_type("ListNodes").Request()


def list_reply(response: Any) -> dict[int, str]:
    return dict(zip(response.unique_ids, response.full_node_names, strict=False))
