"""Systems without robots: one vehicle, and two classic problems."""

import random
from collections import Counter

from task_alloc.benchmark.fleets.parts import (
    new_link,
    new_processor,
    new_variant,
    random_variants,
)
from task_alloc.model.amounts import SCALE
from task_alloc.model.system import (
    CPU,
    MEMORY,
    Message,
    Processor,
    System,
    Task,
    Variant,
)


def vehicle(nodes: int, seed: int = 0) -> System:
    """Return one robot: a graph of unlike nodes on a few computers, with a budget on each cable.

    The limits come from a placement of the lightest variants, so there is always an allocation.
    """
    rng = random.Random(f"vehicle {nodes} {seed}")
    computers, drivers = 3 + nodes // 100, nodes // 8
    tasks: list[Task] = []
    messages: list[Message] = []
    hosts: list[int] = []
    cables: Counter[frozenset[int]] = Counter()
    for node in range(nodes):
        variants = random_variants(rng, rng.randint(2, 4), rng.randint(5, 40), rng.randint(50, 300))
        runs_on = (f"pc{node % computers + 1}",) if node < drivers else None
        tasks.append(Task(name=f"node{node}", runs_on=runs_on, variants=tuple(variants)))
        sources = [] if runs_on else rng.sample(range(max(0, node - 40), node), rng.randint(1, 2))
        hosts.append(hosts[sources[0]] if sources and rng.random() < 0.7 else node % computers)
        for source in sources:
            size = round(rng.lognormvariate(4.5, 1.3)) + 1
            sizes = tuple(size * SCALE * (1 + n) for n in range(len(tasks[source].variants)))
            messages.append(Message(sender=f"node{source}", receiver=f"node{node}", sizes=sizes))
            cables[frozenset((hosts[source], hosts[node]))] += size

    def computer(number: int) -> Processor:
        lightest = [task.variants[0] for task, at in zip(tasks, hosts, strict=True) if at == number]
        capacity = {
            name: round(sum(each.needs[name] for each in lightest) / SCALE * rng.uniform(1.4, 1.7))
            for name in (CPU, MEMORY)
        }
        return new_processor(f"pc{number + 1}", (), capacity)

    bandwidth = max((size for ends, size in cables.items() if len(ends) == 2), default=0)
    return System(
        processors=tuple(map(computer, range(computers))),
        links=(new_link("any", "any", bandwidth, "pair"),),
        tasks=tuple(tasks),
        messages=tuple(messages),
    )


def gap(agents: int, jobs: int, seed: int = 0) -> System:
    """Return a generalised assignment problem of the hard kind: a job's profit follows its load."""
    rng = random.Random(f"gap {agents} {jobs} {seed}")
    loads = [[rng.randint(1, 100) for _ in range(agents)] for _ in range(jobs)]
    processors = (
        new_processor(f"agent{agent}", (), {"load": int(0.8 * sum(column) / agents)})
        for agent, column in enumerate(zip(*loads, strict=True))
    )
    tasks = (
        Task(
            name=f"job{job}",
            variants=tuple(
                new_variant(agent, load + rng.randint(0, 20), {"load": load}, (f"agent{agent}",))
                for agent, load in enumerate(row)
            ),
        )
        for job, row in enumerate(loads)
    )
    return System(processors=tuple(processors), tasks=tuple(tasks))


def mmkp(groups: int, seed: int = 0) -> System:
    """Return a multiple-choice knapsack with ten resources, and ten items in each group."""
    rng = random.Random(f"mmkp {groups} {seed}")
    prices = {f"r{index}": rng.randint(1, 10) for index in range(10)}

    def item(index: int) -> Variant:
        needs = {resource: rng.randint(0, 9) for resource in prices}
        worth = sum(prices[resource] * need for resource, need in needs.items())
        return new_variant(index, worth + rng.randint(0, 30), needs)

    tasks = (Task(name=f"group{n}", variants=tuple(map(item, range(10)))) for n in range(groups))
    knapsack = new_processor("knapsack", (), dict.fromkeys(prices, 5 * groups))
    return System(processors=(knapsack,), tasks=tuple(tasks))
