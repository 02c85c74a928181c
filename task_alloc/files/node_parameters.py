"""Merge a node's parameter files and overrides into one file that keeps every type."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import yaml

from task_alloc.model.start import Parameters, ParameterValue

Section = tuple[str | None, Parameters]


@dataclass(frozen=True)
class NodeParameters:
    own: Parameters  # all that applies to the task's node
    others: tuple[tuple[str, Parameters], ...]  # for the nodes that it creates, such as costmaps
    unused_files: tuple[str, ...]  # those with no section for the task's node

    def file_text(self, node: str) -> str:
        # rclcpp lets the last section win and rclpy the most exact, so the node's own comes last
        # and is complete.
        sections: dict[str, dict[str, ParameterValue]] = {}
        for key, values in (*self.others, (node, self.own)):
            sections.setdefault(key, {}).update(values)
        document = {key: {"ros__parameters": values} for key, values in sections.items() if values}
        return yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=2**30)


def merge_parameters(
    node: str, files: Iterable[tuple[str, list[Section]]], overrides: Parameters
) -> NodeParameters:
    """`node` is a full name. A key in a file applies both as written and inside its namespace."""
    namespace = node.rpartition("/")[0]
    own: dict[str, ParameterValue] = {}
    others, unused = [], []
    for path, sections in files:
        applying = []
        for key, values in sections:
            keys = _spellings(key, namespace) if key is not None else [node]
            if any(_matches(each, node) for each in keys):
                applying.append((_exactness(keys[0]), values))
            others += [(each, values) for each in keys if each != node]
        for _, values in sorted(applying, key=lambda each: each[0]):
            own.update(values)
        if not applying:
            unused.append(path)
    return NodeParameters({**own, **overrides}, tuple(others), tuple(unused))


def parameter_arguments(values: Mapping[str, object]) -> list[str]:
    """Return ROS arguments that set the parameters. Paths become strings."""
    rules = (
        f"{name}:={json.dumps(v, default=str, ensure_ascii=False)}" for name, v in values.items()
    )
    return [word for rule in rules for word in ("-p", rule)]


def _spellings(key: str, namespace: str) -> list[str]:
    absolute = "/" + key.strip("/")
    if absolute.startswith("/**") or not namespace:
        return [absolute]
    return [absolute, namespace + absolute]


def _exactness(key: str) -> tuple[bool, int]:
    return "*" not in key, key.count("/")


def _matches(key: str, node: str) -> bool:
    parts = (
        {"**": "(/[^/]+)*", "*": "/[^/]+"}.get(p, re.escape("/" + p)) for p in key.split("/")[1:]
    )
    return re.fullmatch("".join(parts), node) is not None


class _Dumper(yaml.SafeDumper):
    """rcl guesses the type of whatever is not quoted, and refuses aliases."""

    def ignore_aliases(self, data: object) -> bool:
        return True


_Dumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)
_Dumper.add_representer(tuple, lambda dumper, items: dumper.represent_list(items))
