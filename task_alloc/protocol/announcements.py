"""An announcement to a processor and back, refusing what no machine could mean."""

from collections.abc import Iterable

from task_alloc.model.amounts import SCALE, round_down
from task_alloc.model.errors import InputError
from task_alloc.model.limits import MAX_AMOUNT, MAX_RESOURCES, MAX_TAGS
from task_alloc.model.names import name_fault, selector_name_fault
from task_alloc.model.system import Processor, Resources
from task_alloc.protocol.messages import Announcement, Resource


def announced_processor(announcement: Announcement) -> Processor:
    """Raise InputError, naming the cause, if the announcement is not acceptable."""
    if fault := selector_name_fault(announcement.processor):
        raise InputError(f"the processor name {announcement.processor[:80]!r} {fault}")
    if len(announcement.tags) > MAX_TAGS:
        raise InputError(f"{len(announcement.tags)} tags; the limit is {MAX_TAGS}")
    for tag in announcement.tags:
        if fault := selector_name_fault(tag):
            raise InputError(f"the tag {tag[:80]!r} {fault}")
    if len(announcement.capacity) > MAX_RESOURCES:
        raise InputError(f"{len(announcement.capacity)} resources; the limit is {MAX_RESOURCES}")
    return Processor(
        name=announcement.processor,
        tags=tuple(sorted(set(announcement.tags))),
        capacity=_capacity(announcement.capacity),
        draining=announcement.drain,
    )


def _capacity(resources: Iterable[Resource]) -> Resources:
    capacity = {}
    for name, amount in resources:
        if fault := name_fault(name):
            raise InputError(f"the resource name {name[:80]!r} {fault}")
        if name in capacity:
            raise InputError(f"the resource {name!r} is listed twice")
        if not 0 <= amount <= MAX_AMOUNT:
            raise InputError(f"capacity {name} is {amount}; it must be from 0 to {MAX_AMOUNT:g}")
        capacity[name] = round_down(amount)
    return capacity


def announcement_of(processor: Processor) -> Announcement:
    return Announcement(
        processor=processor.name,
        tags=processor.tags,
        capacity=resource_list(processor.capacity),
        drain=processor.draining,
    )


def resource_list(amounts: Resources) -> tuple[Resource, ...]:
    return tuple(Resource(name, amount / SCALE) for name, amount in sorted(amounts.items()))
