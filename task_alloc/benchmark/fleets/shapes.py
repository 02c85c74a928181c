"""Fleets in which one limit decides that the other families hardly feel."""

import random
from dataclasses import replace

from task_alloc.benchmark.fleets.parts import (
    new_link,
    new_message,
    new_processor,
    random_variants,
)
from task_alloc.benchmark.fleets.robot_models import mixed, peers, tiers
from task_alloc.model.amounts import SCALE
from task_alloc.model.system import (
    CPU,
    MEMORY,
    Message,
    System,
    Task,
)


def tied(robots: int, seed: int = 0) -> System:
    """Return `peers` with four tasks tied by `with`, so that a robot has room for few guests."""
    system, tasks = peers(robots, seed), []
    for task in system.tasks:
        is_tied = task.name.endswith(("_localiser", "_mapper"))
        tasks.append(replace(task, together_with=(f"{task.per}_planner",)) if is_tied else task)
    return replace(system, tasks=tuple(tasks))


def uplink(robots: int, seed: int = 0) -> System:
    """Return `tiers` with a quarter of its uplink, so that much of the cloud is out of reach."""
    system = tiers(robots, seed)
    *links, thin = system.links
    return replace(system, links=(*links, replace(thin, bandwidth=thin.bandwidth // 4)))


def lopsided(robots: int, seed: int = 0) -> System:
    """Return `mixed` with servers that are rich in either CPU or memory."""
    system = mixed(robots, seed)
    riches = ({CPU: 2500, MEMORY: 6000}, {CPU: 400, MEMORY: 64_000})
    processors = (
        new_processor(each.name, each.tags, riches[number % 2]) if "server" in each.tags else each
        for number, each in enumerate(system.processors)
    )
    return replace(system, processors=tuple(processors))


def swarm(robots: int, seed: int = 0) -> System:
    """Return small robots and no server. Each has room for about three tasks, and owns two."""
    rng = random.Random(f"swarm {robots} {seed}")
    tasks = (
        Task(
            name=name,
            per="robot",
            variants=tuple(random_variants(rng, 3, rng.randint(20, 40), rng.randint(200, 400))),
        )
        for name in ("tracker", "planner")
    )
    processors = (
        new_processor(
            f"robot{n + 1}", ("robot",), {CPU: rng.randint(80, 140), MEMORY: rng.randint(800, 1400)}
        )
        for n in range(robots)
    )
    return System(processors=tuple(processors), tasks=tuple(tasks))


def streams(robots: int, seed: int = 0) -> System:
    """Return robots that stream to a tracker each and to one recorder, over one access point."""
    rng = random.Random(f"streams {robots} {seed}")
    tasks = tuple(
        Task(name=name, per=per, runs_on=(host,), variants=tuple(random_variants(rng, 4, cpu, 100)))
        for name, per, host, cpu in (
            ("camera", "robot", "self", 5),
            ("tracker", "robot", "server", 25),
            ("recorder", None, "server", 50),
        )
    )
    kinds = (("robot", robots, 30), ("server", robots // 10 + 1, 600))
    sizes = tuple(size * SCALE for size in (20, 50, 100, 200))
    return System(
        processors=tuple(
            new_processor(f"{tag}{n + 1}", (tag,), {CPU: cpu, MEMORY: 16_000})
            for tag, count, cpu in kinds
            for n in range(count)
        ),
        links=(new_link("robot", "server", 150 * robots, "shared"),),
        tasks=tasks,
        messages=tuple(Message(sender="camera", receiver=to.name, sizes=sizes) for to in tasks[1:]),
    )


def pipelines(robots: int, seed: int = 0) -> System:
    """Return robots with trees of 18 tasks, on radios so weak that only branches can leave."""
    rng = random.Random(f"pipelines {robots} {seed}")
    drivers = 3
    tasks = [
        Task(
            name=f"node{number}",
            per="robot",
            runs_on=("self",) if number < drivers else ("self", "server"),
            variants=tuple(random_variants(rng, 3, rng.randint(8, 30), rng.randint(100, 400))),
        )
        for number in range(18)
    ]
    least = {name: sum(t.variants[0].needs[name] for t in tasks) / SCALE for name in (CPU, MEMORY)}
    processors = [
        new_processor(f"server{n + 1}", ("server",), {CPU: 1500, MEMORY: 32_000})
        for n in range(robots // 6 + 1)
    ]
    for number in range(robots):
        capacity = {name: round(need * rng.uniform(1.1, 1.7)) for name, need in least.items()}
        processors.append(new_processor(f"robot{number + 1}", ("robot",), capacity))
    return System(
        processors=tuple(processors),
        links=(new_link("robot", "server", 120, "each"),),
        tasks=tuple(tasks),
        messages=tuple(
            new_message(rng.choice(tasks[max(0, n - 4) : n]), tasks[n], rng.randint(20, 300))
            for n in range(drivers, len(tasks))
        ),
    )


SHAPES = {each.__name__: each for each in (tied, uplink, lopsided, swarm, streams, pipelines)}
