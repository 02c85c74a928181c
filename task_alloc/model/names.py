"""What may name a processor, tag, task, variant or resource."""

import re

from task_alloc.model.limits import MAX_NAME_LENGTH

ANY = "any"
SELF = "self"


def name_fault(name: str) -> str | None:
    """Return why this cannot name a variant or a resource, or None if it can."""
    if not name.strip():
        return "is empty"
    if len(name) > MAX_NAME_LENGTH:
        return f"is longer than {MAX_NAME_LENGTH} characters"
    if not name.isprintable():
        return "has a control character"
    return None


def task_name_fault(name: str) -> str | None:
    """Return why this cannot name a task, or None if it can."""
    if "/" in name:
        return "has a '/', which separates an owner from its task"
    return name_fault(name)


def selector_name_fault(name: str) -> str | None:
    """Return why this cannot name a processor or a tag, or None if it can."""
    if name in (ANY, SELF):
        return "is reserved for selectors"
    # Such a name can come from the network, and `$(var owner)` puts it on a command line.
    if name in (".", "..") or name.startswith("-"):
        return "could pass for a path or an option"
    return task_name_fault(name)


def instance_name(owner: str | None, task: str) -> str:
    return task if owner is None else f"{owner}/{task}"


def split_instance_name(name: str) -> tuple[str | None, str]:
    """Return the owner, which a fleet-wide task lacks, and the task's name in the file."""
    owner, slash, task = name.rpartition("/")
    return (owner if slash else None), task


def ros_token(name: str) -> str:
    """Return the name as one part of a ROS name: `3rd-robot` becomes `n3rd_robot`."""
    token = re.sub(r"[^A-Za-z0-9_]", lambda at: _spelled(at.group()), name)
    return f"n{token}" if token[:1].isdigit() else token


def argument_token(name: str) -> str:
    """Return a `ros_token` that can also be given on a command line: `AGV #2` becomes `AGV_2`."""
    return re.sub(r"__+", "_", ros_token(name))


def _spelled(character: str) -> str:
    # Letters keep their number, so that names in other scripts stay apart.
    return "_" if character.isascii() else f"u{ord(character):04x}"
