"""What ROS accepts as a name. Each rule returns why it refuses one, or None.

rmw has the rules for full names. Whatever is given on a command line also goes through rcl's
parser of remapping rules, which alone refuses repeated underscores.
"""

import re

_LONGEST_TOPIC = 247
# The longest names that ROS makes from a node's name, and from an action's.
_OF_NODE = "/set_parameters_atomically"
_OF_ACTION = "/_action/cancel_goal"

_TOKEN = r"[A-Za-z_][A-Za-z0-9_]*"
_RULE_TOKEN = rf"(?![A-Za-z0-9_]*__){_TOKEN}"
_RULE_NAME = rf"(~?/)?{_RULE_TOKEN}(/{_RULE_TOKEN})*"
_FOR_NODE = rf"({_RULE_TOKEN}:)?"
_SECTION_KEY = re.compile(rf"(/(\*\*?|{_TOKEN}))+")
_REPEATED = "has repeated underscores, which ROS does not take on a command line"


def topic_fault(name: str) -> str | None:
    """Judge a full name, in which rcl has yet to fill in `{node}` and the like."""
    return _full_name_fault(name, _LONGEST_TOPIC)


def action_fault(name: str) -> str | None:
    return _full_name_fault(name, _LONGEST_TOPIC - len(_OF_ACTION))


def node_fault(name: str) -> str | None:
    return _spelling_fault(name) or _length_fault(name, _LONGEST_TOPIC - len(_OF_NODE))


def argument_fault(name: str) -> str | None:
    """Judge a node's name or a namespace that is given on a command line."""
    return _spelling_fault(name) or (_REPEATED if "__" in name else None)


def section_key_fault(key: str) -> str | None:
    """Judge what a section of a parameter file is for. rcl refuses a whole file for one."""
    return None if _SECTION_KEY.fullmatch(key) else _spelling_fault(key) or "has no leading '/'"


def remapping_fault(old: str, new: str) -> str | None:
    if re.fullmatch(f"{_FOR_NODE}__(node|name)", old):
        return None if re.fullmatch(_RULE_TOKEN, new) else f"has {new!r}, which is no node's name"
    if re.fullmatch(f"{_FOR_NODE}__ns", old):
        is_valid = re.fullmatch(f"/({_RULE_TOKEN}(/|$))*", new)
        return None if is_valid else f"has {new!r}, which is no absolute namespace"
    for name, before in ((old, f"{_FOR_NODE}(ros(topic|service)://)?"), (new, "")):
        if not re.fullmatch(before + _RULE_NAME, name):
            bare = re.sub(f"^{before}(~(?=/))?", "", name)
            return f"has {name!r}, which {argument_fault(bare)}"
    return None


def _full_name_fault(name: str, longest: int) -> str | None:
    filled = re.sub(r"\{(node|ns|namespace)\}", "x", name)
    return _spelling_fault(filled) or _length_fault(filled, longest)


def _spelling_fault(name: str) -> str | None:
    if found := re.search(r"[^A-Za-z0-9_/]", name):
        return f"has {found[0]!r}; ROS takes only ASCII letters, digits, '_' and '/'"
    if not name:
        return "is empty"
    if name.endswith("/"):
        return "ends with '/'"
    if "//" in name:
        return "has '//'"
    if re.search(r"(^|/)[0-9]", name):
        return "has a part that begins with a digit"
    return None


def _length_fault(name: str, longest: int) -> str | None:
    return f"is longer than {longest} characters" if len(name) > longest else None
