"""The services that make a node read its system file again."""

from collections.abc import Awaitable, Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from std_srvs.srv import Trigger

from task_alloc.files.system_file import load_system
from task_alloc.model.errors import InputError
from task_alloc.model.system import System
from task_alloc.protocol.digests import system_digest
from task_alloc.ros.topics import internal_name
from task_alloc.srv import InternalReload


def reload_service(node: Node, program: str) -> str:
    """`program` is a launcher's processor, or an allocator's id."""
    return internal_name(node, "reload", program)


def serve_reloads(
    node: Node, program: str, path: str, reload: Callable[[System, bool], Awaitable[str]]
) -> None:
    """`reload` is told whether it is a dry run. It says what changes, or raises InputError."""

    async def serve(request: Any, response: Any) -> Any:
        dry_run = getattr(request, "dry_run", False)
        try:
            system = load_system(path)
            response.message, response.success = await reload(system, dry_run), True
        except InputError as error:
            response.message = f"refused, so the old system stays: {error}"
        if response.success and hasattr(response, "system_digest"):
            response.system_digest = system_digest(system)
        if dry_run:
            return response
        if response.success:
            node.get_logger().info(f"reloaded {path}: {response.message}")
        else:
            node.get_logger().error(f"the reload is {response.message}")
        return response

    group = ReentrantCallbackGroup()
    node.create_service(Trigger, "~/reload", serve, callback_group=group)
    node.create_service(InternalReload, reload_service(node, program), serve, callback_group=group)
