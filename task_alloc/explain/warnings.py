"""Likely mistakes in a system file that is valid."""

from collections.abc import Iterator
from typing import NamedTuple

from task_alloc.explain.counting import counted_conflicts
from task_alloc.explain.formatting import amounts_named, listing
from task_alloc.explain.handover_warnings import ineffective_keys, unmet_keys
from task_alloc.explain.missing_files import start_findings
from task_alloc.explain.process_warnings import process_findings, unused_containers
from task_alloc.explain.scenario import Scenario
from task_alloc.files.fields import suggestion
from task_alloc.files.ros_names import node_namesakes
from task_alloc.model.names import ANY, SELF
from task_alloc.model.problem import Problem
from task_alloc.model.result import Result
from task_alloc.model.system import CPU, Processor, Selectors, System, Task, Variant, fits
from task_alloc.solvers.alone import run_alone

_MOST_VARIANTS_COMPARED = 200  # every pair is compared


class FileWarning(NamedTuple):
    line: int  # 0 for the file as a whole
    text: str
    is_note: bool = False  # nothing is known to be wrong

    def located(self, source: str) -> str:
        kind = "note" if self.is_note else "warning"
        return f"{source}{f':{self.line}' if self.line else ''}: {kind}: {self.text}"


def find_warnings(system: System) -> list[FileWarning]:
    """Those that depend on the fleet are looked for only if the file lists one."""
    findings = [*_dominated_variants(system), *_idle_across(system), *_missing_files(system)]
    findings += (FileWarning(*fault) for fault, _ in node_namesakes(system))
    findings += (FileWarning(*each) for each in unused_containers(system))
    scenario = Scenario(system)
    for task in system.tasks:
        of_fleet = unmet_keys(scenario.problem, task) if system.processors else ()
        for key, text in (*ineffective_keys(system, task), *of_fleet):
            findings.append(FileWarning(task.line, f"tasks.{task.name}.{key}: {text}"))
        for key, text, is_note in process_findings(system, task):
            findings.append(FileWarning(task.line, f"tasks.{task.name}.{key}: {text}", is_note))
    if system.processors:
        findings += unmatched_selectors(system)
        findings += _unfit_variants(scenario.problem)
        findings += _outages(scenario.problem)
        findings += (
            FileWarning(0, f"no allocation exists: {conflict.text}")
            for conflict in counted_conflicts(scenario, scenario.problem)
        )
    return sorted(findings, key=lambda finding: finding.line)


def unstarted_tasks(system: System) -> Iterator[FileWarning]:
    """Only notes, as a file for planning starts nothing, and nor does a placeholder."""
    cause = "no `node`, `launch` or `command`"
    if not any(variant.start for task in system.tasks for variant in task.variants):
        yield FileWarning(0, f"nothing is started: the tasks have {cause}", is_note=True)
        return
    for task in system.tasks:
        idle = [each for each in task.variants if not each.start]
        places = [(each.line, _path(task, each)) for each in idle]
        if len(idle) == len(task.variants):
            places = [(task.line, f"tasks.{task.name}")]
        for line, path in places:
            yield FileWarning(line, f"{path}: nothing is started: it has {cause}", is_note=True)


def unmatched_selectors(system: System) -> Iterator[FileWarning]:
    tags = {tag for each in system.processors for tag in each.tags}
    known = tags | {each.name for each in system.processors} | {ANY, SELF}
    uses: list[tuple[int, str, Selectors | None]] = [
        (link.line, f"links[{index}].between", link.first + link.second)
        for index, link in enumerate(system.links)
    ]
    for task in system.tasks:
        if task.per is not None and task.per not in tags:
            yield FileWarning(
                task.line,
                f"tasks.{task.name}.per: no processor has the tag {task.per!r}, "
                f"so the task has no instance{suggestion(task.per, tags)}",
            )
        uses.append((task.line, f"tasks.{task.name}.runs_on", task.runs_on))
        uses += (
            (each.line, f"{_path(task, each)}.runs_on", each.runs_on) for each in task.variants
        )
    for line, path, selectors in uses:
        for selector in selectors or ():
            if selector not in known:
                advice = suggestion(selector, known)
                yield FileWarning(line, f"{path}: {selector!r} matches no processor{advice}")


def _unfit_variants(problem: Problem) -> Iterator[FileWarning]:
    resources = {name for each in problem.processors for name in each.capacity}
    for task in problem.system.tasks:
        if not (indices := problem.instances_of[task.name]):
            continue
        residences = problem.instances[indices[0]].residences
        for variant, (shared, owners) in zip(task.variants, residences, strict=True):
            if any(
                fits(variant.needs, problem.processors[at].capacity) for at in (*shared, *owners)
            ):
                continue
            lacking = [
                name for name, need in variant.needs.items() if need and name not in resources
            ]
            if not shared and not owners:
                reason = "`runs_on` leaves no processor that has a capacity"
            elif lacking:
                reason = f"no processor has any {lacking[0]!r}{suggestion(lacking[0], resources)}"
            else:
                reason = f"no processor that it may run on has {amounts_named(variant.needs)}"
            yield FileWarning(
                variant.line, f"{_path(task, variant)}: can never be chosen: {reason}"
            )


def _dominated_variants(system: System) -> Iterator[FileWarning]:
    sizes: dict[str, list[tuple[int, ...]]] = {}
    for message in system.messages:
        sizes.setdefault(message.sender, []).append(message.sizes)
    for task in system.tasks:
        variants = list(enumerate(task.variants[:_MOST_VARIANTS_COMPARED]))
        for at, variant in variants:
            for other_at, other in variants:
                if _dominates(other, variant) and all(
                    each[other_at] <= each[at] for each in sizes.get(task.name, ())
                ):
                    yield FileWarning(
                        variant.line,
                        f"{_path(task, variant)}: can never be chosen while {other.name!r} works, "
                        "which has at least its QoS and needs no more",
                    )
                    break


def _dominates(one: Variant, other: Variant) -> bool:
    reaches = (
        one.runs_on is None or ANY in one.runs_on or set(other.runs_on or [ANY]) <= set(one.runs_on)
    )
    return (
        (one.qos, -one.needs.get(CPU, 0)) > (other.qos, -other.needs.get(CPU, 0))
        and reaches
        and fits(one.needs, other.needs)
    )


def _missing_files(system: System) -> Iterator[FileWarning]:
    for task in system.tasks:
        for text, is_note in start_findings(system, task):
            yield FileWarning(task.line, f"tasks.{task.name}: {text}", is_note)


def _idle_across(system: System) -> Iterator[FileWarning]:
    for index, message in enumerate(system.messages):
        sender, receiver = system.task_named[message.sender], system.task_named[message.receiver]
        if message.across and (sender.per is None or sender.per != receiver.per):
            yield FileWarning(
                message.line,
                f"messages[{index}].across: has no effect, as the two tasks do not share a `per`",
            )


def _outages(problem: Problem) -> Iterator[FileWarning]:
    system = problem.system
    named = {
        selector
        for task in system.tasks
        for selectors in (task.runs_on, *(variant.runs_on for variant in task.variants))
        for selector in selectors or ()
    }
    results: dict[tuple[object, ...], Result] = {}
    stranded: dict[tuple[str, ...], list[Processor]] = {}
    unawaited: dict[tuple[str, str], list[str]] = {}
    for each in system.processors:
        if not each.can_host:
            continue
        kind = (each.tags, *each.capacity.items(), each.name if each.name in named else None)
        if kind not in results:
            results[kind] = run_alone(system, each)
        if unplaced := tuple(system.task_of(name).name for name in results[kind].unplaced):
            stranded.setdefault(unplaced, []).append(each)
        placed = {system.task_of(at.task).name for at in results[kind].assignments}
        for name in sorted(placed):
            for other in system.task_named[name].after:
                if other not in placed and problem.instances_of[other]:
                    unawaited.setdefault((name, other), []).append(each.name)
    for tasks, owners in stranded.items():
        yield FileWarning(
            owners[0].line,
            f"in an outage, {listing([each.name for each in owners])} could not run "
            f"{'their' if len(owners) > 1 else 'its'} own {listing(tasks, most=8)}",
        )
    for (name, other), names in unawaited.items():
        yield FileWarning(
            system.task_named[name].line,
            f"tasks.{name}.after: in an outage, {listing(names)} could not run {other}, "
            f"and would start {name} without it",
        )


def _path(task: Task, variant: Variant) -> str:
    return f"tasks.{task.name}.variants.{variant.name}"
