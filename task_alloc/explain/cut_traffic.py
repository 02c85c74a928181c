"""Network conflicts that take no solver to prove: traffic between tasks that can never meet."""

from collections.abc import Iterator

from task_alloc.explain.domains import Domains
from task_alloc.explain.formatting import link_named, listing
from task_alloc.explain.scenario import Conflict, Increase, Limit
from task_alloc.model.amounts import to_number
from task_alloc.model.problem import Problem

_Hosts = frozenset[int]


def overloaded_links(problem: Problem, domains: Domains) -> Iterator[Conflict]:
    crossings = list(_crossings(problem, domains)) if problem.networks else []
    for index, network in enumerate(problem.networks):
        names: dict[str, None] = {}
        near: set[int] = set()
        far: set[int] = set()
        traffic = 0
        for name, sources, targets, least in crossings:
            for one, other in ((sources, targets), (targets, sources)):
                if one <= network.first and other <= network.second:
                    names[name], near, far, traffic = None, near | one, far | other, traffic + least
                    break
        # However the traffic is spread over the budgets, one of them gets at least its share.
        budgets = {"shared": 1, "each": len(near), "pair": len(near) * len(far)}[network.budget]
        if traffic > budgets * network.bandwidth:
            has = f"{to_number(network.bandwidth)}"
            if budgets > 1:
                has += f" in each of {budgets} budgets"
            yield Conflict(
                f"the messages from {listing(list(names))} need at least {to_number(traffic)} "
                f"bandwidth and must cross {link_named(problem.system.links[index])}, "
                f"which has {has}",
                increases=(Increase((Limit(None, index),), -(-traffic // budgets)),),
            )


def _crossings(problem: Problem, domains: Domains) -> Iterator[tuple[str, _Hosts, _Hosts, int]]:
    """Yield each message whose ends have no host in common: name, hosts and least traffic."""
    hosts: dict[range, frozenset[int]] = {}
    for indices in {side for flow in problem.flows for side in (flow.senders, flow.receivers)}:
        each = domains.of_instance[indices.start : indices.stop]
        owns = frozenset(own for _, own in each if own is not None)
        hosts[indices] = owns.union(*{shared for shared, _ in each})
    for flow, message in zip(problem.flows, problem.system.messages, strict=True):
        sources, targets = hosts[flow.senders], hosts[flow.receivers]
        if sources and targets and sources.isdisjoint(targets) and min(flow.sizes):
            name = f"{message.sender} to {message.receiver}"
            yield name, sources, targets, flow.pair_count * min(flow.sizes)
