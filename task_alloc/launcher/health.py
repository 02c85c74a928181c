"""A launcher's state, and each of its tasks', as diagnostics."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping

from task_alloc.files.version import version
from task_alloc.launcher.intent import FOR_WORKING_COPY
from task_alloc.launcher.leader_tracker import LeaderTracker
from task_alloc.launcher.plan_selection import PlanSelector
from task_alloc.launcher.supervision import Supervisor
from task_alloc.model.system import Processor
from task_alloc.protocol import messages
from task_alloc.protocol.health import ERROR, OK, WARN, Figures, Health
from task_alloc.protocol.messages import Report

_LEVELS = {messages.INACTIVE: WARN, messages.RESTARTING: WARN, messages.FAILED: ERROR}
_ACTIVATES_ITSELF = (
    "its node activates itself, so its handovers are cold; switch that off (in Nav2, set "
    "`autostart_node: false`) or remove `handover`"
)


def task_warnings(supervisor: Supervisor, *others: Mapping[str, str]) -> dict[str, str]:
    found = defaultdict[str, list[str]](list)
    eager = dict.fromkeys(supervisor.activate_themselves, _ACTIVATES_ITSELF)
    for warnings in (*others, eager, supervisor.rollback.warnings(supervisor.actual)):
        for task, text in warnings.items():
            found[task] += [text] if text else []
    for each in supervisor.actual:
        if each.runner.unkillable:
            found[each.task].append("it lives on, so no other copy starts until you end it")
        elif not each.stopping:
            found[each.task] += each.runner.warnings()
    return {task: "; ".join(dict.fromkeys(texts)) for task, texts in found.items() if texts}


def missing_standbys(supervisor: Supervisor, hot: Iterable[str]) -> Iterator[tuple[str, str]]:
    """`hot` are the machine's own hot tasks that run elsewhere. A first start is no fault."""
    for task in hot:
        intent = supervisor.intent(task)
        if intent.standby is None:
            cause = "no lifecycle variant may run here"
        elif supervisor.has_standby(task) or not intent.is_hot:
            continue
        elif (crash := supervisor.back_off.cause((task, intent.standby))) is not None:
            cause = f"the last one has crashed: {crash}"
        elif any(e.task == task for e in supervisor.actual) or intent.awaited == FOR_WORKING_COPY:
            continue
        elif task in supervisor.activate_themselves:
            cause = "it would not stay inactive"
        else:
            cause = f"it waits {intent.awaited or 'for room'}"
        yield task, f"it has no hot standby: {cause}"


def launcher_health(
    state: tuple[bytes, str],
    report: Report,
    processor: Processor,
    figures: Figures,
    warnings: Mapping[str, str],
    unkillable: Container[str],
) -> list[Health]:
    values: dict[str, object] = {
        "revision": report.revision,
        "drain": processor.draining,
        "version": version(),
        "speed": processor.speed,
        "weight": report.weight,
        "cpu left to other programs": report.cpu_withheld,
        "ROS processes replaced": report.resumes,
    }
    healths = {"launcher": Health("launcher", *state, values)}
    # Of a task's several states, show that of the copy that works, or did last.
    for each in sorted(report.tasks, key=lambda s: (s.may_be_active, s.state == messages.STOPPING)):
        message = f"{each.state} ({each.variant}){': ' if each.detail else ''}{each.detail}"
        values = {"variant": each.variant, "state": each.state, **figures.get(each.task, {})}
        level = ERROR if each.task in unkillable else _LEVELS.get(each.state, OK)
        healths[f"/{each.task}"] = Health(each.task, level, message, values)
    for task, warning in warnings.items():
        _, level, message, figured = healths.get(f"/{task}", Health(task, OK, "elsewhere", {}))
        healths[f"/{task}"] = Health(task, max(level, WARN), f"{message}; {warning}", figured)
    for each in report.failed:
        if each not in report.tasks:
            name = f"{each.task} ({each.variant})"
            healths[f"!{name}"] = Health(name, ERROR, f"given up on here: {each.detail}", {})
    return list(healths.values())


def headline(
    selector: PlanSelector, tracker: LeaderTracker, report: Report, now: float, *, leaving: bool
) -> tuple[bytes, str]:
    if leaving:
        return OK, "leaving"
    if refusal := tracker.desired.refusal:
        return ERROR, f"the allocator refuses this launcher: {refusal}"
    if selector.fault:
        return ERROR, f"{selector.fault}; nothing in it is started"
    if selector.unreachable:
        return WARN, f"no answer from {', '.join(selector.unreachable)}"
    if report.round_trips:
        hosts = ", ".join(f"{host} ({seconds:.3g} s)" for host, seconds in report.round_trips)
        return WARN, f"too far for max_latency: {hosts}"
    if selector.is_in_outage:
        return WARN, "outage: running its own tasks by itself"
    if selector.alone:
        return WARN, "no allocator in reach; it has chosen its own tasks anew"
    if not selector.plan.planned:
        return OK, "waiting for an allocation"
    if selector.plan.allocator and not tracker.in_reach(now):
        return WARN, f"no allocator in reach; keeping revision {selector.plan.revision}"
    return OK, f"following revision {selector.plan.revision}"
