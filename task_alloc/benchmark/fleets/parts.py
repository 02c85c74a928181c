"""What generated systems are made of, with amounts in the units of a system file."""

import random
from collections.abc import Mapping

from task_alloc.model.amounts import SCALE, round_up
from task_alloc.model.system import (
    CPU,
    MEMORY,
    Budget,
    Link,
    Message,
    Processor,
    Resources,
    Selectors,
    Task,
    Variant,
)


def random_variants(rng: random.Random, levels: int, cpu: int, memory: int) -> list[Variant]:
    worths = [*sorted(rng.sample(range(15, 96), levels - 1)), 100]
    variants = [new_variant(0, worths[0], {CPU: cpu, MEMORY: memory})]
    for level in range(1, levels):
        needs = {
            CPU: round(cpu * (1 + level * rng.uniform(0.7, 1.1))),
            MEMORY: round(memory * (1 + level * rng.uniform(0.3, 0.8))),
        }
        variants.append(new_variant(level, worths[level], needs))
    return variants


def _scaled(amounts: Mapping[str, int]) -> Resources:
    return {resource: amount * SCALE for resource, amount in amounts.items()}


def new_processor(name: str, tags: tuple[str, ...], capacity: Mapping[str, int]) -> Processor:
    return Processor(name=name, tags=tags, capacity=_scaled(capacity), static=not capacity)


def new_variant(
    index: int, qos: int, needs: Mapping[str, int], runs_on: Selectors | None = None
) -> Variant:
    return Variant(name=f"v{index + 1}", qos=qos * SCALE, needs=_scaled(needs), runs_on=runs_on)


def new_link(first: str, second: str, bandwidth: int, budget: Budget) -> Link:
    return Link(first=(first,), second=(second,), bandwidth=bandwidth * SCALE, budget=budget)


def new_message(sender: Task, receiver: Task, size: float) -> Message:
    """A task that sends to itself reaches its copies on the other robots."""
    sizes = (round_up(size),) * len(sender.variants)
    return Message(
        sender=sender.name, receiver=receiver.name, sizes=sizes, across=sender is receiver
    )
