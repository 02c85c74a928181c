"""The parameter file of a container that tasks share. It is read once, as that starts."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from task_alloc.files.expansion import Command
from task_alloc.files.node_parameters import node_parameters
from task_alloc.files.resolver import Resolver
from task_alloc.model.errors import InputError
from task_alloc.model.names import argument_token, instance_name
from task_alloc.model.result import Assignment
from task_alloc.model.start import NodeStart, Parameters
from task_alloc.model.system import CPU


def manager_name(manager: str, run: str) -> str:
    """Return the node of the container that this run would start."""
    return argument_token(f"{manager.rpartition('/')[2]}_{run.removeprefix('run_')}")


def neighbours_sub_nodes(resolver: Resolver, planned: Mapping[str, str]) -> dict[str, Parameters]:
    """Return what the container's other tasks will need, in their planned or lightest variants."""
    at, system, own = resolver.assignment, resolver.system, resolver.variant.start
    assert isinstance(own, NodeStart)

    def fetch(wanted: Command | Path) -> str:
        if isinstance(wanted, Command):
            raise InputError("only its own start runs that")
        return resolver.read(wanted)

    found: dict[str, Parameters] = {}
    for task in system.tasks:
        name = instance_name(at.owner, task.name)
        starts = {
            each.name: each.start
            for each in sorted(task.variants, key=lambda each: each.needs.get(CPU, 0))
            if isinstance(each.start, NodeStart) and each.start.container == own.container
        }
        has_sub_nodes = any(each.parameters_of for each in starts.values())
        if has_sub_nodes and name != at.task and bool(task.per) == bool(at.owner):
            variant = planned[name] if planned.get(name) in starts else next(iter(starts))
            other = Resolver(system, Assignment(name, variant, at.processor))
            other.files = resolver.files
            with suppress(InputError):  # its own start will say so
                named = node_parameters(other, starts[variant], fetch).named
                found |= {node: each for node, each in named.items() if node != other.node_name()}
    return found
