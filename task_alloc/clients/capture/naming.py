"""Which node stands for its process, what its task is called, and which robot it belongs to."""

import re
from collections import Counter
from collections.abc import Container, Sequence
from itertools import count

from task_alloc.clients.capture.queries import LiveNode
from task_alloc.clients.capture.ros_arguments import NODE_NAME
from task_alloc.clients.capture.survey import RosProcess
from task_alloc.model.errors import InputError, did_you_mean
from task_alloc.model.names import selector_name_fault

# What a node adds to its name to be unique: static_transform_publisher_Xy3AbcDe9fGh1jKl.
_RANDOM_SUFFIX = re.compile(r"_(?=[a-z]*[0-9A-Z][a-z]*[0-9A-Z][a-z]*[0-9A-Z])[0-9A-Za-z]{16,}$")


def main_node(process: RosProcess) -> LiveNode:
    if process.composition:
        return process.nodes[0]
    given = process.local.arguments.for_every_node(NODE_NAME)

    def rank(node: LiveNode) -> tuple[bool, bool, int, bool]:
        is_named = base_name(node.name) == given
        return not node.is_container, not is_named, node.name.count("/"), not node.is_lifecycle

    return min(process.nodes, key=rank)


def base_name(node: str) -> str:
    return node.rpartition("/")[2]


def stable_name(process: RosProcess) -> str:
    """Return the main node's name, less any part that changes from one start to the next."""
    name = base_name(main_node(process).name)
    if name in {rule.value for rule in process.local.arguments.naming}:
        return name
    return _RANDOM_SUFFIX.sub("", name).removesuffix(f"_{process.local.handle.pid}")


def top_namespace(process: RosProcess) -> str | None:
    first, slash, _ = main_node(process).name[1:].partition("/")
    return first if slash else None


def robots_of(processes: Sequence[RosProcess], given: Sequence[str]) -> list[str]:
    """Return the namespaces that are robots. One such as /camera is only a part of a robot."""
    sizes = Counter(name for each in processes if (name := top_namespace(each)))
    if given:
        robots = sorted({name.strip("/") for name in given} - {""})
        for name in robots:
            if name not in sizes:
                cause = f"no node is in such a top-level namespace{did_you_mean(name, sizes)}"
                raise InputError(f"--robot {name}: {cause}")
            if fault := selector_name_fault(name):
                raise InputError(f"--robot {name}: the name {fault}")
        return robots
    homes: dict[tuple[str, str], set[str]] = {}
    for each in processes:
        if name := top_namespace(each):
            homes.setdefault((each.local.program.name, stable_name(each)), set()).add(name)
    alike = {name for names in homes.values() if len(names) > 1 for name in names}
    largest = [name for name, size in sizes.items() if size == max(sizes.values())]
    robots = sorted(alike) or (largest if len(largest) == 1 else [])
    holds_half = 2 * sum(sizes[name] for name in robots) >= len(processes)
    return [name for name in robots if holds_half and not selector_name_fault(name)]


def unused_name(wanted: str, taken: Container[str]) -> str:
    names = (f"{wanted}_{number}" if number > 1 else wanted for number in count(1))
    return next(name for name in names if name not in taken)
