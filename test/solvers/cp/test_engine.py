"""The compiled engine itself. Runs are counted in moves, so they are the same on any machine."""

import random
from collections import Counter
from dataclasses import replace

import pytest

from support.techniques import MORE_SEEDS, empty_incumbent, needs_a_technique
from support.tiny_systems import BUDGETS, FAMILIES, magnified, tiny_case
from task_alloc.benchmark import fleets
from task_alloc.model.check import processor_loads, score, violations
from task_alloc.model.expand import expand
from task_alloc.solvers.cp.annealing._engine import Annealer
from task_alloc.solvers.cp.annealing.encoding import NONE, Encoding, to_placement
from task_alloc.solvers.cp.presolve import PresolvedProblem
from task_alloc.solvers.cp.tuning import Schedule


def overfilled(encoding, seed, price):
    """Return an engine with every group placed, whatever that breaks."""
    problem, engine = encoding.presolved.problem, Annealer(encoding.flat, seed)
    resources = len(encoding.units) * len(problem.processors)
    engine.set_prices([price] * resources, [price] * len(problem.networks))
    groups, nowhere = range(len(encoding.groups)), [NONE] * len(encoding.groups)
    engine.insert(groups, [NONE] * len(problem.instances), encoding.homes, [], nowhere, True, 600)
    return engine


def recounted_overloads(encoding, placement):
    """List every message, and add it to each budget that it counts against."""
    problem, traffic = encoding.presolved.problem, Counter()
    for flow in problem.flows:
        for sender, receiver in flow.pairs():
            if (source := placement[sender]) and (target := placement[receiver]):
                for key in problem.budgets_between(source[1], target[1]):
                    traffic[key] += flow.sizes[source[0]] // encoding.traffic_unit
    on_links = [0] * len(problem.networks)
    for (link, _, _), load in traffic.items():
        on_links[link] += max(0, load - problem.networks[link].bandwidth // encoding.traffic_unit)
    loads = processor_loads(problem, placement)
    on_hosts = [
        max(0, loads[host, name] // unit - processor.capacity.get(name, 0) // unit)
        for host, processor in enumerate(problem.processors)
        for name, unit in encoding.units.items()
    ]
    return on_hosts, on_links


def recounted_rank(encoding, placement):
    problem = encoding.presolved.problem
    totals = score(problem, placement)
    kept = {index for index, choice in problem.running.items() if placement[index] == choice}
    saved = sum(problem.restart_costs[index] for index in kept - problem.pinned)
    pairs = zip(problem.instances, placement, strict=True)
    at_home = sum(bool(choice) and choice[1] == instance.owner for instance, choice in pairs)
    cpu = totals.cpu // encoding.units.get("cpu", 1)
    return [
        *totals.placed,
        len(kept & problem.pinned),
        totals.qos + saved,
        len(kept),
        -cpu,
        at_home,
    ]


def wander_and_recount(problem, seed, moves):
    """Return how often a link was overloaded."""
    encoding, rng, overloaded = Encoding(PresolvedProblem(problem)), random.Random(seed), 0
    engine = overfilled(encoding, seed, price=0.01)
    for _ in range(6):
        heat = 10 ** rng.uniform(2, 5)
        closing, optional = rng.choice((0.5, 1, 1)), rng.random() < 0.4
        engine.anneal(
            Schedule(
                seconds=600,
                moves=moves,
                step=1000,
                hot=heat,
                cold=heat,
                closing=closing,
                optional=optional,
            )
        )
        placement, best = to_placement(engine.current()), to_placement(engine.best())
        on_hosts, on_links = recounted_overloads(encoding, placement)
        assert engine.overloads() == on_hosts + on_links, seed
        assert engine.rank() == recounted_rank(encoding, placement), seed
        assert engine.best_rank() == recounted_rank(encoding, best), seed
        assert not violations(replace(problem, partial=True), best), seed
        overloaded += any(on_links)
    return overloaded


@pytest.mark.parametrize("family", FAMILIES)
def test_incremental_scores_equal_a_full_recount(family):
    problems = (tiny_case(seed, family).problem for seed in range(80 * MORE_SEEDS))
    overloaded = sum(
        wander_and_recount(problem, seed, moves=200)
        for seed, problem in enumerate(problems)
        if needs_a_technique(empty_incumbent(problem))
    )
    assert overloaded > 20


@pytest.mark.parametrize("budget", BUDGETS)
def test_they_do_so_with_many_pairs_and_all_to_all_messages(budget):
    system = fleets.uniform(40)
    link = replace(system.links[0], budget=budget, bandwidth=1000)
    assert wander_and_recount(expand(replace(system, links=(link,))), seed=0, moves=5000)


def test_the_largest_amounts_overflow_nothing():
    improved = 0
    for seed in range(45):
        problem = magnified(tiny_case(seed)).problem
        if needs_a_technique(best := empty_incumbent(problem)):
            engine = overfilled(Encoding(best.presolved), seed, price=1e-3)
            engine.anneal(
                Schedule(seconds=600, moves=2000, step=1e12, hot=1e12, cold=1e10, optional=True)
            )
            assert not violations(replace(problem, partial=True), to_placement(engine.best())), seed
            improved += any(engine.best_rank())
    assert improved > 20


def test_a_stopped_engine_makes_no_move():
    engine = overfilled(Encoding(PresolvedProblem(expand(fleets.mixed(8)))), 0, price=1)
    engine.stop()
    assert engine.anneal(Schedule(seconds=600, step=1, hot=1, cold=1)) == 0
