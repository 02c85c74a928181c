"""Take a ROS program's arguments apart, as rcl does."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

NODE_NAME, NAMESPACE = "__node", "__ns"
_NODE_NAME_ALIAS = "__name"


class Rule(NamedTuple):
    """`[node:]name:=value`, of a remapping or a parameter."""

    node: str  # empty for every node of the process
    name: str
    value: str

    @property
    def left_side(self) -> str:
        return f"{self.node}:{self.name}" if self.node else self.name

    def __str__(self) -> str:
        return f"{self.left_side}:={self.value}"


@dataclass
class RosArguments:
    plain: list[str] = field(default_factory=list)  # the program's own
    options: list[str] = field(default_factory=list)  # rcl's others, such as --log-level
    naming: list[Rule] = field(default_factory=list)  # of nodes and namespaces
    remappings: list[Rule] = field(default_factory=list)  # of topics and services
    parameters: list[Rule | str] = field(default_factory=list)  # rules and files, in order

    def for_every_node(self, name: str) -> str | None:
        return next((r.value for r in self.naming if r.name == name and not r.node), None)


def parse_ros_arguments(words: Sequence[str]) -> RosArguments:
    parsed, inside, rest = RosArguments(), False, iter(words)
    for word in rest:
        if word == "--ros-args" or (inside and word == "--"):
            inside = word != "--"
        elif not inside:
            parsed.plain.append(word)
        elif word in ("-r", "--remap"):
            _add_remapping(parsed, _rule(next(rest, "")))
        elif word in ("-p", "--param"):
            parsed.parameters.append(_rule(next(rest, "")))
        elif word == "--params-file":
            parsed.parameters.append(next(rest, ""))
        else:
            parsed.options.append(word)
    return parsed


def _rule(text: str) -> Rule:
    left, _, value = text.partition(":=")
    node, colon, name = left.partition(":")
    is_scheme = name.startswith("//")  # rostopic:// or rosservice://
    return Rule(node, name, value) if colon and not is_scheme else Rule("", left, value)


def _add_remapping(parsed: RosArguments, rule: Rule) -> None:
    """The first rule that matches wins, so one that an earlier rule covers is dropped."""
    if rule.name == _NODE_NAME_ALIAS:
        rule = rule._replace(name=NODE_NAME)
    rules = parsed.naming if rule.name in (NODE_NAME, NAMESPACE) else parsed.remappings
    if not any(each.name == rule.name and each.node in ("", rule.node) for each in rules):
        rules.append(rule)
