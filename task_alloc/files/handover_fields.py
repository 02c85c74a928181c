"""Read the keys that say when and how a running task may be changed."""

from collections.abc import Callable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any, Literal

from task_alloc.files.document import Map, Scalar
from task_alloc.files.fields import Field, Record
from task_alloc.model.amounts import round_nearest
from task_alloc.model.limits import MAX_QOS, MAX_SECONDS
from task_alloc.model.start import NodeStart
from task_alloc.model.system import Busy, Carry, Task, Variant

HANDOVER_KEYS = (
    *("restart_cost", "carry", "carry_parameters", "handover", "busy", "watch"),
    *("after", "restart_with", "once"),
)
CARRY_KEYS = ("from", "to")
BUSY_KEYS = ("action", "wait")


def handover_fields(
    record: Record, variants: Sequence[Variant], lasting_name: Callable[[Field], str]
) -> dict[str, Any]:
    """Return them as a Task's fields, all but those that name other tasks."""
    handover = record["handover"].one_of(("cold", "warm", "hot"), "handover")
    warm = handover in ("warm", "hot")
    if warm and not any(each.is_managed for each in variants):
        record["handover"].fault(f"{handover} needs a `node` with `lifecycle: true`")
    if handover == "hot" and not record["per"]:
        record["handover"].fault("hot keeps a standby on the task's owner, so it needs `per`")
    carry_parameters = record["carry_parameters"].flag()
    if carry_parameters and not any(isinstance(each.start, NodeStart) for each in variants):
        record["carry_parameters"].fault("needs a `node`")
    if record["once"].flag() and any(getattr(each.start, "plugin", None) for each in variants):
        record["once"].fault("a component never exits by itself, so it cannot be done")
    carry = record["carry"]
    entries = [carry] if isinstance(carry.node, Map) else carry.items()
    return {
        "restart_cost": _restart_cost(record["restart_cost"]),
        "carry": tuple(
            _carry(each.record(CARRY_KEYS, CARRY_KEYS), lasting_name) for each in entries
        ),
        "carry_parameters": carry_parameters,
        "warm": warm,
        "hot": handover == "hot" and bool(record["per"]),
        "watch": tuple(map(lasting_name, record["watch"].items(or_one=True))),
        "busy": _busy(record["busy"], lasting_name) if record["busy"] else None,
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


def _carry(record: Record, lasting_name: Callable[[Field], str]) -> Carry:
    return Carry(lasting_name(record["from"]), lasting_name(record["to"]))


def _busy(field: Field, lasting_name: Callable[[Field], str]) -> Busy:
    record = field.record(BUSY_KEYS, ["action"])
    actions = tuple(dict.fromkeys(map(lasting_name, record["action"].items(or_one=True))))
    if "action" in record and not actions:
        record["action"].expected("a name, or a list of names")
    wait = record["wait"]
    return Busy(actions, float(wait.number(MAX_SECONDS))) if wait else Busy(actions)
