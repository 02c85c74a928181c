"""Generated systems: the paper's case study at any size, other fleets and two classic problems."""

import random
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

from task_alloc.model.amounts import SCALE, round_up
from task_alloc.model.system import (
    CPU,
    Budget,
    Link,
    Message,
    Processor,
    Resources,
    Selectors,
    System,
    Task,
    Variant,
)

# Table I of the paper prints one set of QoS values; the authors' experiments used another.
QosSet = Literal["table1", "results"]
QOS_SETS: tuple[QosSet, ...] = ("results", "table1")
PAPER_INSTANCES = range(1, 11)

_ROBOTS_AND_CAMERAS = [(robots, cameras) for robots in (1, 2, 3) for cameras in (1, 2, 3)]
_ROBOTS_AND_CAMERAS.append((3, 4))
_QOS = {
    "table1": {"model": (100, 60, 20), "amcl": (100, 75, 50), "navigation": (100, 67, 33)},
    "results": {"model": (100, 70, 20), "amcl": (100, 50, 20), "navigation": (100, 65, 10)},
}
_CASE_STUDY_MESSAGES = (
    ("experiment", "environment", 1),
    ("environment", "model", 0.5),
    ("environment", "planner", 0.5),
    ("environment", "youbot_core", 0.5),
    ("planner", "navigation", 0.5),
    ("amcl", "environment", 1),
    ("navigation", "environment", 1),
    ("youbot_core", "amcl", 0.5),
    ("youbot_core", "navigation", 0.5),
)
_ALL_TO_ALL_MESSAGES = (("tracker", "environment", 2.5), ("environment", "environment", 0.5))
# Their traffic grows with the square of the fleet, and beyond this no longer fits the Wi-Fi.
_MOST_ROBOTS_ALL_TO_ALL = 140

_MODELS = ("amr", "tugger", "forklift", "drone")
_MEMORY = "memory"
_ROBOTS_PER_ZONE = 20
_ROBOTS_PER_SERVER = 8
_OFFLOADABLE = ("self", "server")


def paper(instance: int, qos_set: QosSet = "results") -> System:
    """Return one of the paper's instances, 1 to 10."""
    robots, cameras = _ROBOTS_AND_CAMERAS[instance - 1]
    return _case_study(1, robots, cameras, qos_set, all_to_all=True)


def uniform(robots: int) -> System:
    """Return the case study with a server for every three robots and a camera for every two."""
    all_to_all = robots <= _MOST_ROBOTS_ALL_TO_ALL
    return _case_study(max(1, robots // 3), robots, robots // 2, "table1", all_to_all=all_to_all)


def mixed(robots: int, seed: int = 0) -> System:
    """Return a fleet of four robot models in which CPU, memory, GPU and Wi-Fi are all short.

    Each robot can run its own cheapest variants, so there is always an allocation.
    """
    rng = random.Random(f"mixed {robots} {seed}")
    tasks = {model: _model_tasks(rng, model) for model in _MODELS}
    processors = []
    for index in range(max(2, robots // _ROBOTS_PER_SERVER)):
        capacity = {CPU: rng.randint(700, 1400), _MEMORY: rng.choice((16000, 24000, 32000))}
        gpu = {} if index % 2 else {"gpu": 100}
        processors.append(_processor(f"server{index + 1}", ("server",), capacity | gpu))
    links = [_link("robot", "server", 1200, "each")]
    for index in range(robots):
        model, zone = rng.choice(_MODELS), f"zone{index // _ROBOTS_PER_ZONE + 1}"
        if index % _ROBOTS_PER_ZONE == 0:
            members = min(_ROBOTS_PER_ZONE, robots - index)
            links.append(_link(zone, "server", 420 * members, "shared"))
        capacity = {}
        for resource in (CPU, _MEMORY):
            least = sum(task.variants[0].needs[resource] for task in tasks[model]) / SCALE
            capacity[resource] = round(least * rng.uniform(1.1, 1.9))
        gpu = {"gpu": 40} if rng.random() < 0.15 else {}
        processors.append(_processor(f"robot{index + 1}", ("robot", model, zone), capacity | gpu))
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
        _processor(f"cloud{n + 1}", ("server", "cloud"), {CPU: cpu, _MEMORY: 128_000, "gpu": 400})
        for n, cpu in enumerate(rng.choices(range(3500, 6500), k=max(1, robots // 40)))
    )
    uplink = replace(_link("cloud", "robot", 150 * robots, "shared"), second=("robot", "edge"))
    return replace(system, processors=(*clouds, *processors), links=(*system.links, uplink))


def chatty(robots: int, seed: int = 0) -> System:
    """Return the case study on a Wi-Fi that carries about a fifth of its all-to-all messages."""
    system = _case_study(max(1, robots // 3), robots, robots // 2, "table1", all_to_all=True)
    share = random.Random(f"chatty {robots} {seed}").uniform(0.3, 0.4)
    return replace(system, links=(_link("robot", "any", round(share * robots**2), "shared"),))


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
        variants = _levels(rng, rng.randint(2, 4), rng.randint(5, 40), rng.randint(50, 300))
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
            for name in (CPU, _MEMORY)
        }
        return _processor(f"pc{number + 1}", (), capacity)

    bandwidth = max((size for ends, size in cables.items() if len(ends) == 2), default=0)
    return System(
        processors=tuple(map(computer, range(computers))),
        links=(_link("any", "any", bandwidth, "pair"),),
        tasks=tuple(tasks),
        messages=tuple(messages),
    )


def gap(agents: int, jobs: int, seed: int = 0) -> System:
    """Return a generalised assignment problem of the hard kind: a job's profit follows its load."""
    rng = random.Random(f"gap {agents} {jobs} {seed}")
    loads = [[rng.randint(1, 100) for _ in range(agents)] for _ in range(jobs)]
    processors = (
        _processor(f"agent{agent}", (), {"load": int(0.8 * sum(column) / agents)})
        for agent, column in enumerate(zip(*loads, strict=True))
    )
    tasks = (
        Task(
            name=f"job{job}",
            variants=tuple(
                _variant(agent, load + rng.randint(0, 20), {"load": load}, (f"agent{agent}",))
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
        return _variant(index, worth + rng.randint(0, 30), needs)

    tasks = (Task(name=f"group{n}", variants=tuple(map(item, range(10)))) for n in range(groups))
    knapsack = _processor("knapsack", (), dict.fromkeys(prices, 5 * groups))
    return System(processors=(knapsack,), tasks=tuple(tasks))


def _case_study(
    servers: int, robots: int, cameras: int, qos_set: QosSet, *, all_to_all: bool
) -> System:
    qos = _QOS[qos_set] | {"tracker": (100, 90, 70, 40)}

    def task(
        name: str, per: str | None, cpu: Sequence[int], home: str = "", tied: str = ""
    ) -> Task:
        levels = enumerate(zip(qos.get(name, (1,)), cpu, strict=True))
        return Task(
            name=name,
            per=per,
            runs_on=(home,) if home else None,
            together_with=(tied,) if tied else (),
            variants=tuple(_variant(index, worth, {CPU: need}) for index, (worth, need) in levels),
        )

    tasks = (
        task("experiment", None, [1], home="server"),
        task("tracker", "camera", [200, 160, 120, 80], home="server"),
        task("environment", "robot", [1]),
        task("model", "robot", [59, 39, 17]),
        task("planner", "robot", [1], tied="navigation"),
        task("amcl", "robot", [66, 41, 19]),
        task("navigation", "robot", [50, 39, 25]),
        task("youbot_core", "robot", [16], home="self"),
    )
    kinds = (("server", servers, 400), ("robot", robots, 100), ("camera", cameras, 0))
    messages = _CASE_STUDY_MESSAGES + _ALL_TO_ALL_MESSAGES * all_to_all
    named = {each.name: each for each in tasks}
    return System(
        processors=tuple(
            _processor(f"{tag}{index + 1}", (tag,), {CPU: cpu} if cpu else {})
            for tag, count, cpu in kinds
            for index in range(count)
        ),
        links=(_link("robot", "any", 37500, "shared"),),
        tasks=tasks,
        messages=tuple(
            _message(named[sender], named[receiver], size) for sender, receiver, size in messages
        ),
    )


def _levels(rng: random.Random, levels: int, cpu: int, memory: int) -> list[Variant]:
    worths = [*sorted(rng.sample(range(15, 96), levels - 1)), 100]
    variants = [_variant(0, worths[0], {CPU: cpu, _MEMORY: memory})]
    for level in range(1, levels):
        needs = {
            CPU: round(cpu * (1 + level * rng.uniform(0.7, 1.1))),
            _MEMORY: round(memory * (1 + level * rng.uniform(0.3, 0.8))),
        }
        variants.append(_variant(level, worths[level], needs))
    return variants


def _model_tasks(rng: random.Random, model: str) -> list[Task]:
    """Return a robot model's driver, camera, detector, localiser, mapper, planner, controller."""
    variants = {
        "driver": [_variant(0, 1, {CPU: 12, _MEMORY: 200})],
        "camera": _levels(rng, 3, rng.randint(4, 8), 100),
    }
    for name in ("detector", "localiser", "mapper", "planner", "controller"):
        variants[name] = _levels(rng, rng.randint(3, 4), rng.randint(12, 30), rng.randint(150, 500))
    on_gpu = {CPU: rng.randint(15, 25), _MEMORY: 1500, "gpu": rng.randint(20, 35)}
    variants["detector"].append(_variant(len(variants["detector"]), 130, on_gpu))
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
        _message(driver, localiser, rng.randint(60, 160)),
        _message(driver, mapper, rng.randint(100, 300)),
        _message(localiser, planner, 5),
        _message(mapper, planner, rng.randint(50, 250)),
        _message(detector, planner, 20),
        _message(controller, driver, rng.randint(10, 40)),
    ]


def _scaled(amounts: Mapping[str, int]) -> Resources:
    return {resource: amount * SCALE for resource, amount in amounts.items()}


def _processor(name: str, tags: tuple[str, ...], capacity: Mapping[str, int]) -> Processor:
    return Processor(name=name, tags=tags, capacity=_scaled(capacity), static=not capacity)


def _variant(
    index: int, qos: int, needs: Mapping[str, int], runs_on: Selectors | None = None
) -> Variant:
    return Variant(name=f"v{index + 1}", qos=qos * SCALE, needs=_scaled(needs), runs_on=runs_on)


def _link(first: str, second: str, bandwidth: int, budget: Budget) -> Link:
    return Link(first=(first,), second=(second,), bandwidth=bandwidth * SCALE, budget=budget)


def _message(sender: Task, receiver: Task, size: float) -> Message:
    """A task that sends to itself reaches its copies on the other robots."""
    sizes = (round_up(size),) * len(sender.variants)
    return Message(
        sender=sender.name, receiver=receiver.name, sizes=sizes, across=sender is receiver
    )
