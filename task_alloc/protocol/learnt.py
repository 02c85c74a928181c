"""A system with the needs that have been measured in place of the stated ones."""

from collections.abc import Iterable
from dataclasses import replace

from task_alloc.model.amounts import round_up
from task_alloc.model.system import CPU, System, Task
from task_alloc.protocol.messages import LearntNeed


def with_learnt_needs(
    system: System, learnt: Iterable[LearntNeed], *, only_lower: bool = False
) -> System:
    cpu = {(each.task, each.variant): round_up(each.cpu) for each in learnt}

    def revised(task: Task) -> Task:
        variants = []
        for variant in task.variants:
            stated = variant.needs.get(CPU, 0)
            need = cpu.get((task.name, variant.name), stated)
            keeps = need == stated or (only_lower and need > stated)
            variants.append(
                variant if keeps else replace(variant, needs={**variant.needs, CPU: need})
            )
        return replace(task, variants=tuple(variants))

    return replace(system, tasks=tuple(map(revised, system.tasks))) if cpu else system


def least_cpu(tasks: Iterable[Task]) -> int:
    return sum(min(variant.needs.get(CPU, 0) for variant in task.variants) for task in tasks)


def unchanged_needs(learnt: Iterable[LearntNeed], old: System, new: System) -> list[LearntNeed]:
    """Return those that still hold after a reload: the variant starts and is stated as it was."""

    def variant(system: System, each: LearntNeed) -> object:
        task = system.task_named.get(each.task)
        found = (v for v in (task.variants if task else ()) if v.name == each.variant)
        return next(((v.start, v.parameters, v.needs) for v in found), None)

    return [each for each in learnt if variant(old, each) == variant(new, each)]
