"""The limits that stand between an allocation and a better variant."""

from collections.abc import Iterator
from typing import NamedTuple

from task_alloc.explain.domains import Domain, Domains
from task_alloc.explain.formatting import limits_named
from task_alloc.explain.scenario import Limit, limit_groups, limit_loads
from task_alloc.explain.slack import Slack
from task_alloc.model.amounts import to_number
from task_alloc.model.problem import Placement, Problem
from task_alloc.model.system import System


class BindingLimit(NamedTuple):
    """One link, or one resource on processors that have the same first tag."""

    limits: tuple[Limit, ...]
    load: int
    nearest: int  # the least that a better variant lacks there; for a link, its largest message

    def amount(self, system: System) -> int:
        return sum(limit.amount(system) for limit in self.limits)

    def text(self, system: System) -> str:
        start = f"{limits_named(system, self.limits)}: {to_number(self.load)}"
        if self.limits[0].resource is None:
            return (
                f"{start} in use, {to_number(self.nearest)} short of carrying the largest message"
            )
        used = f" of {to_number(self.amount(system))}" if len(self.limits) > 1 else ""
        return f"{start}{used} in use, {to_number(self.nearest)} short of the nearest improvement"


def binding_limits(problem: Problem, placement: Placement) -> list[BindingLimit]:
    """Return the limits that stop one task improving, or making room, mostly fullest first."""
    system = problem.system
    gaps: dict[Limit, int] = {}
    for limit, gap in _gaps(problem, placement):
        gaps[limit] = min(gap, gaps.get(limit, gap))
    loads = limit_loads(problem, placement)
    found = [
        BindingLimit(group, sum(loads.get(at, 0) for at in group), min(gaps[at] for at in group))
        for group in limit_groups(system, gaps)
    ]
    largest = max((size for flow in problem.flows for size in flow.sizes), default=0)
    if any(better_variants(problem, placement, index) for index in range(len(placement))):
        for index, link in enumerate(system.links):
            load = loads.get(limit := Limit(None, index), 0)
            if (lacking := load + largest - link.bandwidth) > 0:
                found.append(BindingLimit((limit,), load, lacking))
    found.sort(key=lambda each: -each.load / max(1, each.amount(system)))
    # Many links, one for each access point, must not crowd out the processors.
    links = [each for each in found if each.limits[0].resource is None]
    return sorted(found, key=set(links[1:]).__contains__)


def better_variants(problem: Problem, placement: Placement, index: int) -> list[int]:
    """Return the variants with more QoS than the instance has, the least better first."""
    variants, now = problem.instances[index].task.variants, placement[index]
    better = (at for at, each in enumerate(variants) if not now or each.qos > variants[now[0]].qos)
    return sorted(better, key=lambda at: variants[at].qos)


def _gaps(problem: Problem, placement: Placement) -> Iterator[tuple[Limit, int]]:
    """Yield what is lacking for a better variant, and for a move that would make room for one."""
    slack, domains = Slack(problem, placement), Domains(problem)
    domain_of: dict[int, Domain] = {}
    for group in problem.groups:
        domain_of |= dict.fromkeys(group, domains.of(group))
    seen = set()

    def lacking(index: int, variant: int) -> Iterator[tuple[Limit, int]]:
        (shared, own), now = domain_of[index], placement[index]
        hosts = {own, now[1] if now else None}
        # A task's other instances would lack the same on the hosts that they share.
        if (key := (problem.instances[index].task.name, variant, shared)) not in seen:
            seen.add(key)
            hosts |= shared
        for host in hosts:
            if host is not None and problem.allows(index, variant, host):
                for resource, gap in slack.shortfall({index: variant}, host).items():
                    yield Limit(resource, host), gap

    crowded = set()
    for index in range(len(placement)):
        for variant in better_variants(problem, placement, index):
            for limit, gap in lacking(index, variant):
                crowded.add(limit)
                yield limit, gap
    crowded_hosts = {limit.at for limit in crowded}
    for index, now in enumerate(placement):
        if now and now[1] in crowded_hosts:
            yield from (each for each in lacking(index, now[0]) if each[0] not in crowded)
