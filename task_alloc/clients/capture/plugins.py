"""Which plugin a component is. ROS does not say, but its container has loaded the library."""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_INDEX = "share/ament_index/resource_index/rclcpp_components"
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")
_FILLERS = ("node", "component")


class Plugin(NamedTuple):
    package: str
    name: str
    library: str


def loaded_plugins(prefixes: str, mapped: Collection[str]) -> list[Plugin]:
    """Return those in the index of an AMENT_PREFIX_PATH whose library is among the files."""
    found = (each for prefix in prefixes.split(os.pathsep) if prefix for each in _indexed(prefix))
    return sorted({each for each in found if each.library in mapped})


def _indexed(prefix: str) -> Iterator[Plugin]:
    for entry in Path(prefix, _INDEX).glob("*"):
        with suppress(OSError, UnicodeError):
            for line in entry.read_text().splitlines():
                name, _, library = line.partition(";")
                yield Plugin(entry.name, name, os.path.realpath(Path(prefix, library)))


def match_plugins(nodes: Sequence[str], plugins: Sequence[Plugin]) -> dict[str, Plugin]:
    """Leave out each node that more than one of them could be."""
    if len(plugins) == 1:
        return dict.fromkeys(nodes, plugins[0])
    matched = {node: found for node in nodes if (found := _named_alike(node, plugins))}
    # A library that no other node accounts for was loaded for the last one.
    used = {each.library for each in matched.values()}
    spare = [each for each in plugins if each.library not in used]
    left = [node for node in nodes if node not in matched]
    if len(left) == len(spare) == 1:
        matched[left[0]] = spare[0]
    return matched


def _named_alike(node: str, plugins: Sequence[Plugin]) -> Plugin | None:
    """`left_rectify` is a RectifyNode. The class whose name says the most wins."""
    name = _words(node.rpartition("/")[2])
    classes = {each: _words(each.name.rpartition("::")[2]) for each in plugins}
    fitting = {each: len(words) for each, words in classes.items() if words and words <= name}
    best = [each for each, count in fitting.items() if count == max(fitting.values())]
    return best[0] if len(best) == 1 else None


def _words(name: str) -> set[str]:
    return {word.lower() for word in _WORD.findall(name)}.difference(_FILLERS)
