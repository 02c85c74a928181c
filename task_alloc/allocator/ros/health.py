"""The allocator's state, as a FleetStatus and as diagnostics."""

from collections.abc import Iterable, Sequence
from typing import Any

from task_alloc.allocator.coordinator import Coordinator
from task_alloc.files.version import version
from task_alloc.model.amounts import SCALE
from task_alloc.model.names import split_instance_name
from task_alloc.msg import FleetStatus
from task_alloc.protocol.health import ERROR, OK, WARN, Health
from task_alloc.protocol.messages import FleetDetails, Load

_NAMES_SHOWN = 10


def fleet_status(coordinator: Coordinator, loads: Iterable[Load]) -> Any:
    weights = {each.name: each.weight / SCALE for each in coordinator.fleet.processors}
    tasks = (each for load in loads for each in load.tasks)
    measured_qos = sum(
        each.measured_qos * weights.get(split_instance_name(each.task)[0] or "", 1)
        for each in tasks
    )
    committed = coordinator.committed
    return FleetStatus(
        revision=committed.revision if committed else 0,
        running=committed is not None and not coordinator.waiting_for,
        waiting_for=list(coordinator.waiting_for),
        outdated=committed is not None and committed.fleet != coordinator.fleet,
        lost=sorted(coordinator.membership.lost),
        present=[each.name for each in coordinator.fleet.processors],
        refused=[
            f"{_shown(name)}: {each.cause}"
            for (name, _), each in coordinator.membership.refusals.items()
            if each.is_certain
        ],
        error=coordinator.error,
        expected_qos=float(committed.result.qos) if committed else 0.0,
        measured_qos=round(float(measured_qos), 1),
    )


def fleet_details(coordinator: Coordinator) -> FleetDetails:
    membership, behind = coordinator.membership, sorted(coordinator.fleet.behind)
    reports = membership.reports()
    ahead = (n for n in behind if n in reports and membership.digest in reports[n].former_systems)
    return FleetDetails(
        version=version(),
        static_processors=tuple(p.name for p in coordinator.fleet.processors if p.static),
        behind=tuple(behind),
        ahead=tuple(ahead),
        learnt=coordinator.fleet.measured.learnt,
    )


def allocator_health(coordinator: Coordinator, status: Any, details: FleetDetails) -> list[Health]:
    if not coordinator.leading:
        state = "standing by" if coordinator.election.hears_another else "listening for the fleet"
        return [Health("fleet", OK, state, {"id": coordinator.id})]
    fleet = f"leading; present: {_some(status.present)}"
    fleet += f"; lost: {_some(status.lost)}" if status.lost else ""
    fleet += "" if coordinator.auto else "; auto is off, so only a request with apply reallocates"
    healths = [Health("fleet", OK, fleet, {"id": coordinator.id, "present": len(status.present)})]
    if committed := coordinator.committed:
        result = committed.result
        lines = [f"revision {committed.revision}, {result.summary()}"]
        if result.unplaced:
            lines += [f"unplaced: {_some(result.unplaced)}", *result.explanation]
        values = {
            "revision": committed.revision,
            "running everywhere": status.running,
            "waiting for": _some(status.waiting_for),
            "expected QoS": status.expected_qos,
            "measured QoS": status.measured_qos,
        }
        healths.append(
            Health("allocation", WARN if result.unplaced else OK, "; ".join(lines), values)
        )
    if unsteady := [each.name for each in coordinator.fleet.processors if each.unsteady]:
        healths.append(Health("links", WARN, f"flapping, so kept apart: {_some(unsteady)}", {}))
    if details.behind:
        message = f"it differs on {_some(details.behind)}, so tasks change only if they must"
        healths.append(Health("system file", WARN, message, {}))
    if status.error:
        healths.append(Health("solver", ERROR, f"{status.error}; the last allocation stands", {}))
    if status.refused:
        healths.append(Health("announcements", ERROR, f"refused {'; '.join(status.refused)}", {}))
    return healths


def _shown(name: str) -> str:
    return name if name.isprintable() and name.strip() else repr(name)


def _some(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return (", ".join(names[:_NAMES_SHOWN]) or "none") + (f" and {more} more" if more > 0 else "")
