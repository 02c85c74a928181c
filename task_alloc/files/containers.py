"""A container that tasks share, as a node of their owner."""

from dataclasses import replace

from task_alloc.files.resolver import Resolver
from task_alloc.model.names import argument_token, instance_name
from task_alloc.model.result import Assignment
from task_alloc.model.start import ContainerStart, NodeStart
from task_alloc.model.system import Task, Variant


def container_resolver(component: Resolver) -> Resolver | None:
    """Return None unless the task names a container. No task's own `vars` reach it."""
    start, system, at = component.variant.start, component.system, component.assignment
    if not (isinstance(start, NodeStart) and (name := start.container)):
        return None
    container = system.containers.get(name, ContainerStart())
    node = replace(container.node, name=argument_token(name))
    variant = Variant(name="", qos=0, needs={}, start=node, parameters=container.parameters)
    task = Task(name=name, per=component.task.per, variants=(variant,))
    resolver = Resolver(
        replace(system, tasks=(*system.tasks, task)),
        Assignment(instance_name(at.owner, name), "", at.processor),
    )
    resolver.files = component.files
    return resolver
