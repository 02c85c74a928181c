"""Read the keys that say when and how a running task may be changed."""

from collections.abc import Callable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any, Literal

from task_alloc.files.document import Map, Scalar
from task_alloc.files.fields import Field, Record
from task_alloc.model.amounts import round_nearest
from task_alloc.model.limits import MAX_QOS, MAX_SECONDS
from task_alloc.model.start import NodeStart
from task_alloc.model.system import Busy, Carry, Task, Variant

HANDOVER_KEYS = ("restart_cost", "carry", "handover", "busy", "after", "restart_with", "once")
CARRY_KEYS = ("from", "to")
BUSY_KEYS = ("action", "wait")


def handover_fields(
    record: Record, variants: Iterable[Variant], ros_name: Callable[[Field], str]
) -> dict[str, Any]:
    """Return them as a Task's fields, all but those that name other tasks."""
    warm = record["handover"].one_of(("cold", "warm"), "handover") == "warm"
    if warm and not any(isinstance(v.start, NodeStart) and v.start.lifecycle for v in variants):
        record["handover"].fault("warm needs a `node` with `lifecycle: true`")
    carry = record["carry"]
    entries = [carry] if isinstance(carry.node, Map) else carry.items()
    return {
        "restart_cost": _restart_cost(record["restart_cost"]),
        "carry": tuple(_carry(each.record(CARRY_KEYS, CARRY_KEYS), ros_name) for each in entries),
        "warm": warm,
        "busy": _busy(record["busy"], ros_name) if record["busy"] else None,
        "once": record["once"].flag(),
    }


def refuse_cycles(tasks: Mapping[str, Task], written: Mapping[str, Field]) -> None:
    try:
        TopologicalSorter({name: task.after for name, task in tasks.items()}).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        is_implied = any(later in tasks[name].restart_with for name, later in pairwise(cycle))
        key = "`restart_with` implies `after`, which" if is_implied else "`after`"
        written[cycle[0]].fault(f"{key} makes a cycle: {' after '.join(cycle)}")


def _restart_cost(field: Field) -> int | Literal["never"] | None:
    if isinstance(field.node, Scalar) and field.node.text.isalpha():
        if field.node.text != "never":
            field.expected("a number or `never`")
        return "never"
    return round_nearest(field.number(MAX_QOS)) if field else None


def _carry(record: Record, ros_name: Callable[[Field], str]) -> Carry:
    return Carry(ros_name(record["from"]), ros_name(record["to"]))


def _busy(field: Field, ros_name: Callable[[Field], str]) -> Busy:
    record = field.record(BUSY_KEYS, ["action"])
    action = ros_name(record["action"])
    return (
        Busy(action, float(record["wait"].number(MAX_SECONDS))) if record["wait"] else Busy(action)
    )
