"""What the commands on a live fleet share: finding it."""

import argparse
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING

from task_alloc.model.errors import InputError, TaskAllocError
from task_alloc.model.names import ros_token
from task_alloc.ros.session import ros_context

if TYPE_CHECKING:
    from task_alloc.clients.observer import Observer

NOBODY = (
    "No allocator and no launcher can be heard. Check ROS_DOMAIN_ID, "
    "ROS_AUTOMATIC_DISCOVERY_RANGE and --namespace."
)
_LISTEN_AT_MOST = 6.0


def add_namespace(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--namespace", default="", help="the fleet's ROS namespace")


@contextmanager
def observed_fleet(arguments: argparse.Namespace) -> Iterator["Observer"]:
    if any(ros_token(part) != part for part in arguments.namespace.split("/")):
        raise InputError(f"--namespace {arguments.namespace!r} is not a ROS namespace")
    with ros_context():
        from task_alloc.clients.observer import Observer

        namespace = "/".join(filter(None, arguments.namespace.split("/")))
        with closing(Observer(namespace=namespace)) as observer:
            yield observer


def listen(observer: "Observer") -> None:
    """Until all have been heard, or for a few seconds."""
    with suppress(TaskAllocError):
        observer.wait_for(observer.has_heard_all, "the fleet", _LISTEN_AT_MOST)
