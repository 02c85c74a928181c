"""The services that make a node read its system file again."""

import concurrent.futures
import threading
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, TypeVar

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from task_alloc.files.ros_names import refuse_bad_names
from task_alloc.files.system_file import load_system
from task_alloc.model.errors import InputError
from task_alloc.model.system import System
from task_alloc.protocol.digests import system_digest
from task_alloc.ros.topics import internal_name
from task_alloc.srv import InternalReload

Result = TypeVar("Result")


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
            system = await in_background(node, partial(_load_checked, path))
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


async def in_background(node: Node, job: Callable[[], Result]) -> Result:
    """Run it in a thread, so that reading files holds up no beat."""
    executor = node.executor
    done, outcome = Future(executor=executor), concurrent.futures.Future[Result]()

    def work() -> None:
        try:
            outcome.set_result(job())
        except Exception as error:
            outcome.set_exception(error)
        executor.create_task(done.set_result, None)

    threading.Thread(target=work, daemon=True).start()
    await done
    return outcome.result()


def _load_checked(path: str) -> System:
    refuse_bad_names(system := load_system(path))
    return system
