"""The state with which a launcher's first ROS process begins."""

import os
import secrets
import time
from dataclasses import dataclass
from pathlib import Path

from rclpy.node import Node

from task_alloc.launcher.agent import Agent
from task_alloc.launcher.main_link import MainLink
from task_alloc.launcher.ports import Ports
from task_alloc.launcher.ros.parameters import FixedParameters
from task_alloc.launcher.settings import ProcessorSettings, Values
from task_alloc.launcher.state_file import StateFile
from task_alloc.model.errors import InputError, did_you_mean
from task_alloc.processes.usage import process_started_at
from task_alloc.ros.settings import load_logged
from task_alloc.ros.topics import CAPACITY

_ASK_AGAIN_AFTER = 0.05


@dataclass
class LauncherState:
    """All that is in the record."""

    agent: Agent
    settings: ProcessorSettings
    state_file: StateFile | None


def first_state(node: Node, fixed: FixedParameters, given: Values, ports: Ports) -> LauncherState:
    name, system = fixed.processor, load_logged(node, fixed.system)
    entries = [each.name for each in system.processors]
    if name not in entries and "tags" not in given:
        node.get_logger().warning(
            f"{name!r} is not in {system.source} and has no tags, so it owns no task"
            + did_you_mean(name, entries)
        )
    settings = ProcessorSettings(system, name, given)
    agent = Agent(
        system,
        settings.use({}),
        ports,
        launcher_id=secrets.token_hex(8),
        lost_after=fixed.lost_after,
        stop_timeout=fixed.stop_timeout,
        started_at=process_started_at(),
    )
    path = Path(os.path.expanduser(fixed.state_file)).absolute()  # noqa: PTH111 (never raises)
    return LauncherState(agent, settings, StateFile(path, name) if fixed.state_file else None)


def take_name(node: Node, link: MainLink, name: str) -> None:
    """Raise InputError if another launcher of this fleet has it on this machine."""
    key = f"{node.context.get_domain_id()} {node.resolve_topic_name(CAPACITY)} {name}"
    while (holder := link.take_lock(key)) == 0:
        node.get_logger().info("waiting for the last launcher's tasks to end", once=True)
        time.sleep(_ASK_AGAIN_AFTER)
    if holder:
        raise InputError(
            f"a launcher called {name!r} already runs on this machine, with pid {holder}; "
            "stop it first (after Ctrl-Z, `fg` brings it back)"
        )
