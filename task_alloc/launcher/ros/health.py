"""A launcher's state, and each of its tasks', as diagnostics."""

from collections.abc import Mapping

from task_alloc.files.version import version
from task_alloc.launcher.agent import Agent
from task_alloc.protocol import messages
from task_alloc.ros.diagnostics import ERROR, OK, WARN, Health

_LEVELS = {messages.INACTIVE: WARN, messages.RESTARTING: WARN, messages.FAILED: ERROR}


def launcher_health(
    agent: Agent,
    figures: Mapping[str, Mapping[str, object]],
    warnings: Mapping[str, str],
    now: float,
) -> list[Health]:
    report = agent.report
    values: dict[str, object] = {
        "revision": report.revision,
        "drain": agent.processor.draining,
        "version": version(),
        "speed": agent.processor.speed,
        "weight": report.weight,
        "cpu left to other programs": report.cpu_withheld,
    }
    healths = {"launcher": Health("launcher", *_headline(agent, now), values)}
    # Of a task's several states, show that of the copy that works, or did last.
    for each in sorted(report.tasks, key=lambda s: (s.may_be_active, s.state == messages.STOPPING)):
        message = f"{each.state} ({each.variant}){': ' if each.detail else ''}{each.detail}"
        values = {"variant": each.variant, "state": each.state, **figures.get(each.task, {})}
        healths[f"/{each.task}"] = Health(each.task, _LEVELS.get(each.state, OK), message, values)
    for task, warning in warnings.items():
        _, level, message, figured = healths.get(f"/{task}", Health(task, OK, "elsewhere", {}))
        healths[f"/{task}"] = Health(task, max(level, WARN), f"{message}; {warning}", figured)
    for each in report.failed:
        if each not in report.tasks:
            name = f"{each.task} ({each.variant})"
            healths[f"!{name}"] = Health(name, ERROR, f"given up on here: {each.detail}", {})
    return list(healths.values())


def _headline(agent: Agent, now: float) -> tuple[bytes, str]:
    selector, report = agent.selector, agent.report
    if agent.leaving:
        return OK, "leaving"
    if refusal := agent.tracker.desired.refusal:
        return ERROR, f"the allocator refuses this launcher: {refusal}"
    if selector.fault:
        return ERROR, f"{selector.fault}; nothing in it is started"
    if selector.unreachable:
        return WARN, f"no answer from {', '.join(selector.unreachable)}"
    if report.round_trips:
        hosts = ", ".join(f"{host} ({seconds:.3g} s)" for host, seconds in report.round_trips)
        return WARN, f"too far for max_latency: {hosts}"
    if selector.alone:
        return WARN, "outage: running its own tasks by itself"
    if not selector.plan.planned:
        return OK, "waiting for an allocation"
    if selector.plan.allocator and not agent.tracker.in_reach(now):
        return WARN, f"no allocator in reach; keeping revision {selector.plan.revision}"
    return OK, f"following revision {selector.plan.revision}"
