"""Fleets of four robot models, in which no two machines are alike."""

import random
from collections.abc import Sequence
from dataclasses import replace

from task_alloc.benchmark.fleets.parts import (
    new_link,
    new_message,
    new_processor,
    new_variant,
    random_variants,
)
from task_alloc.model.amounts import SCALE
from task_alloc.model.system import (
    CPU,
    MEMORY,
    Message,
    System,
    Task,
)

_MODELS = ("amr", "tugger", "forklift", "drone")
_ROBOTS_PER_ZONE = 20
_ROBOTS_PER_SERVER = 8
_OFFLOADABLE = ("self", "server")


def mixed(robots: int, seed: int = 0) -> System:
    """Return a fleet of four robot models in which CPU, memory, GPU and Wi-Fi are all short.

    Each robot can run its own cheapest variants, so there is always an allocation.
    """
    rng = random.Random(f"mixed {robots} {seed}")
    tasks = {model: _model_tasks(rng, model) for model in _MODELS}
    processors = []
    for index in range(max(2, robots // _ROBOTS_PER_SERVER)):
        capacity = {CPU: rng.randint(700, 1400), MEMORY: rng.choice((16000, 24000, 32000))}
        gpu = {} if index % 2 else {"gpu": 100}
        processors.append(new_processor(f"server{index + 1}", ("server",), capacity | gpu))
    links = [new_link("robot", "server", 1200, "each")]
    for index in range(robots):
        model, zone = rng.choice(_MODELS), f"zone{index // _ROBOTS_PER_ZONE + 1}"
        if index % _ROBOTS_PER_ZONE == 0:
            members = min(_ROBOTS_PER_ZONE, robots - index)
            links.append(new_link(zone, "server", 420 * members, "shared"))
        capacity = {}
        for resource in (CPU, MEMORY):
            least = sum(task.variants[0].needs[resource] for task in tasks[model]) / SCALE
            capacity[resource] = round(least * rng.uniform(1.1, 1.9))
        gpu = {"gpu": 40} if rng.random() < 0.15 else {}
        processors.append(
            new_processor(f"robot{index + 1}", ("robot", model, zone), capacity | gpu)
        )
    return System(
        processors=tuple(processors),
        links=tuple(links),
        tasks=tuple(task for model in _MODELS for task in tasks[model]),
        messages=tuple(each for model in _MODELS for each in _model_messages(rng, tasks[model])),
    )


def peers(robots: int, seed: int = 0) -> System:
    """Return the mixed fleet with a third of its servers, where robots host each other's tasks."""
    system = mixed(robots, seed)
    servers = [each for each in system.processors if "server" in each.tags]
    return replace(
        system,
        processors=(*servers[: max(1, robots // 24)], *system.processors[len(servers) :]),
        links=tuple(replace(link, second=("any",)) for link in system.links),
        tasks=tuple(
            replace(task, runs_on=None) if task.runs_on == _OFFLOADABLE else task
            for task in system.tasks
        ),
    )


def tiers(robots: int, seed: int = 0) -> System:
    """Return the mixed fleet with servers half as fast, and a large cloud behind a thin uplink."""
    system, rng = mixed(robots, seed), random.Random(f"tiers {robots} {seed}")
    processors = [
        replace(
            each, tags=("server", "edge"), capacity={**each.capacity, CPU: each.capacity[CPU] // 2}
        )
        if "server" in each.tags
        else each
        for each in system.processors
    ]
    clouds = (
        new_processor(f"cloud{n + 1}", ("server", "cloud"), {CPU: cpu, MEMORY: 128_000, "gpu": 400})
        for n, cpu in enumerate(rng.choices(range(3500, 6500), k=max(1, robots // 40)))
    )
    uplink = replace(new_link("cloud", "robot", 150 * robots, "shared"), second=("robot", "edge"))
    return replace(system, processors=(*clouds, *processors), links=(*system.links, uplink))


def _model_tasks(rng: random.Random, model: str) -> list[Task]:
    """Return a robot model's driver, camera, detector, localiser, mapper, planner, controller."""
    variants = {
        "driver": [new_variant(0, 1, {CPU: 12, MEMORY: 200})],
        "camera": random_variants(rng, 3, rng.randint(4, 8), 100),
    }
    for name in ("detector", "localiser", "mapper", "planner", "controller"):
        variants[name] = random_variants(
            rng, rng.randint(3, 4), rng.randint(12, 30), rng.randint(150, 500)
        )
    on_gpu = {CPU: rng.randint(15, 25), MEMORY: 1500, "gpu": rng.randint(20, 35)}
    variants["detector"].append(new_variant(len(variants["detector"]), 130, on_gpu))
    return [
        Task(
            name=f"{model}_{name}",
            per=model,
            runs_on=("self",) if name in ("driver", "camera") else _OFFLOADABLE,
            together_with=(f"{model}_planner",) if name == "controller" else (),
            variants=tuple(each),
        )
        for name, each in variants.items()
    ]


def _model_messages(rng: random.Random, tasks: Sequence[Task]) -> list[Message]:
    driver, camera, detector, localiser, mapper, planner, controller = tasks
    image = rng.randint(150, 300) * SCALE
    return [
        Message(sender=camera.name, receiver=detector.name, sizes=(image, 2 * image, 4 * image)),
        new_message(driver, localiser, rng.randint(60, 160)),
        new_message(driver, mapper, rng.randint(100, 300)),
        new_message(localiser, planner, 5),
        new_message(mapper, planner, rng.randint(50, 250)),
        new_message(detector, planner, 20),
        new_message(controller, driver, rng.randint(10, 40)),
    ]
