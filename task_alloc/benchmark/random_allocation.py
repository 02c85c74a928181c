"""The paper's baseline: an allocation by chance, which may overload processors and links."""

import random

from task_alloc.model.errors import InputError
from task_alloc.model.problem import Choice, Placement, Problem


def random_placement(problem: Problem, seed: int) -> Placement:
    """Draw a processor for each group and a variant for each task, keeping (co)residence."""
    rng = random.Random(seed)
    placement: list[Choice | None] = [None] * len(problem.instances)
    for group in problem.groups:
        variants_on: dict[int, dict[int, list[int]]] = {}
        for index in group:
            for variant in range(len(problem.instances[index].task.variants)):
                for host in problem.hosts(index, variant):
                    variants_on.setdefault(host, {}).setdefault(index, []).append(variant)
        hosts = [host for host, members in variants_on.items() if len(members) == len(group)]
        if not hosts:
            names = ", ".join(problem.instances[index].name for index in group)
            raise InputError(f"{problem.system.source}: no processor may run {names}")
        host = rng.choice(hosts)
        for index, variants in variants_on[host].items():
            placement[index] = rng.choice(variants), host
    return placement
