"""The paper's case study, at any size."""

import random
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from task_alloc.benchmark.fleets.parts import (
    new_link,
    new_message,
    new_processor,
    new_variant,
)
from task_alloc.model.system import (
    CPU,
    System,
    Task,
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


def paper(instance: int, qos_set: QosSet = "results") -> System:
    """Return one of the paper's instances, 1 to 10."""
    robots, cameras = _ROBOTS_AND_CAMERAS[instance - 1]
    return _case_study(1, robots, cameras, qos_set, all_to_all=True)


def uniform(robots: int) -> System:
    """Return the case study with a server for every three robots and a camera for every two."""
    all_to_all = robots <= _MOST_ROBOTS_ALL_TO_ALL
    return _case_study(max(1, robots // 3), robots, robots // 2, "table1", all_to_all=all_to_all)


def chatty(robots: int, seed: int = 0) -> System:
    """Return the case study on a Wi-Fi that carries about a fifth of its all-to-all messages."""
    system = _case_study(max(1, robots // 3), robots, robots // 2, "table1", all_to_all=True)
    share = random.Random(f"chatty {robots} {seed}").uniform(0.3, 0.4)
    return replace(system, links=(new_link("robot", "any", round(share * robots**2), "shared"),))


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
            variants=tuple(
                new_variant(index, worth, {CPU: need}) for index, (worth, need) in levels
            ),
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
            new_processor(f"{tag}{index + 1}", (tag,), {CPU: cpu} if cpu else {})
            for tag, count, cpu in kinds
            for index in range(count)
        ),
        links=(new_link("robot", "any", 37500, "shared"),),
        tasks=tasks,
        messages=tuple(
            new_message(named[sender], named[receiver], size) for sender, receiver, size in messages
        ),
    )
