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
    named: Mapping[str, Parameters]  # all that applies to each node that the system file names
    others: tuple[tuple[str, Parameters], ...]  # for further nodes that the process creates
    unused_files: tuple[str, ...]  # those with no section for the task's node

    def file_text(self) -> str:
        # rclcpp lets the last section win and rclpy the most exact, so a named node's comes
        # last and is complete.
        sections: dict[str, dict[str, ParameterValue]] = {}
        for key, values in (*self.others, *self.named.items()):
            sections.setdefault(key, {}).update(values)
        document = {key: {"ros__parameters": values} for key, values in sections.items() if values}
        return yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=2**30)


def merge_parameters(
    node: str, files: Iterable[tuple[str, list[Section]]], overrides: Mapping[str, Parameters]
) -> NodeParameters:
    """`node` is the task's, and `overrides` has it and any others, all by their full names.

    A key in a file applies both as written and inside the task's namespace.
    """
    namespace = node.rpartition("/")[0]
    named: dict[str, dict[str, ParameterValue]] = {name: {} for name in overrides}
    others, unused = [], []
    for path, sections in files:
        spelt = [
            (_spellings(key, namespace) if key else [node], values) for key, values in sections
        ]
        others += [(key, values) for keys, values in spelt for key in keys if key not in named]
        spelt.sort(key=lambda each: _exactness(each[0][0]))
        for name, merged in named.items():
            applying = [values for keys, values in spelt if any(_matches(k, name) for k in keys)]
            for values in applying:
                merged.update(values)
            if name == node and not applying:
                unused.append(path)
    complete = {name: {**merged, **overrides[name]} for name, merged in named.items()}
    return NodeParameters(complete, tuple(others), tuple(unused))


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
