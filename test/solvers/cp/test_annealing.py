"""The search around the engine. Its runs are counted in moves here, and not in seconds."""

from dataclasses import replace
from itertools import pairwise

import pytest

from support.techniques import empty_incumbent, long_deadline
from support.tiny_systems import FAMILIES
from task_alloc import loads
from task_alloc.benchmark import fleets
from task_alloc.model.amounts import SCALE
from task_alloc.model.check import score, violations
from task_alloc.model.expand import expand
from task_alloc.model.result import Assignment
from task_alloc.model.system import Processor, System, Task, Variant
from task_alloc.solvers.answer import checked_result
from task_alloc.solvers.cp.annealing.encoding import Encoding
from task_alloc.solvers.cp.annealing.search import AnnealingSearch
from task_alloc.solvers.cp.decomposition.dantzig_wolfe import decompose
from task_alloc.solvers.cp.tuning import TUNING


@pytest.fixture(autouse=True)
def counted_runs(monkeypatch):
    anneal = AnnealingSearch._anneal

    def counted(search, schedule):
        moves = max(10_000, (300 if schedule.closing else 20) * len(search._encoding.groups))
        anneal(search, replace(schedule, seconds=600, moves=min(moves, schedule.moves)))

    monkeypatch.setattr(AnnealingSearch, "_anneal", counted)
    monkeypatch.setattr(TUNING, "first_round_seconds", 10)
    monkeypatch.setattr(TUNING, "longest_round_seconds", 10)


def search_for(best):
    return AnnealingSearch(Encoding(best.presolved), best, seed=0)


def annealed(problem, rounds=1):
    best = empty_incumbent(problem)
    search = search_for(best)
    search.first_fit(600)
    for _ in range(rounds):
        search.run_round(long_deadline())
    assert not violations(problem, best.placement)
    return best


def assignments(best):
    problem = best.presolved.problem
    return checked_result(problem, best.outcome(), solver="cp", started=0).assignments


@pytest.mark.parametrize("family", FAMILIES)
def test_it_is_sound_and_nearly_always_finds_the_optimum(against_brute_force, family):
    def anneal(best, deadline):
        search = search_for(best)
        search.run_round(deadline)
        search.run_round(deadline)

    assert against_brute_force(anneal, 80, family).optimal > 0.95


def test_the_first_fit_is_sound_and_mostly_finds_the_optimum(against_brute_force):
    assert against_brute_force(lambda best, _: search_for(best).first_fit(600), 80).optimal > 0.5


# With seeds 2 and 3, some servers run out of memory first.
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_short_run_from_the_relaxation_comes_near_its_bound(seed):
    best = annealed(expand(fleets.mixed(100, seed)), rounds=0)
    start = decompose(best, long_deadline()).solution()
    search_for(best).run_round(long_deadline(), start)
    stage = best.presolved.qos_stage
    assert best.rank[stage] >= 0.985 * best.ceiling[stage]
    assert not violations(best.presolved.problem, best.placement)


def test_it_moves_a_branch_of_tasks_that_no_radio_could_carry_apart():
    chain = [f"node{number}" for number in range(8)]
    system = loads(
        """
processors:
  server: {capacity: {cpu: 1000}}
  robot: {capacity: {cpu: 20}}
links:
  - {between: [robot, server], bandwidth: 10}
tasks:
  driver: {runs_on: robot, variants: {only: {qos: 0, needs: 1}}}
"""
        + "".join(
            f"  {n}: {{variants: {{low: {{qos: 0, needs: 2}}, high: {{qos: 1, needs: 50}}}}}}\n"
            for n in chain
        )
        + "messages:\n  - {from: driver, to: node0, size: 10}\n"
        + "".join(f"  - {{from: {a}, to: {b}, size: 1000}}\n" for a, b in pairwise(chain))
    )
    best = empty_incumbent(expand(system))
    best.offer([(0, 1)] * 9)
    search = search_for(best)
    search._load(best.placement)
    search._descend(600)  # which may break no limit on the way
    search._offer()
    assert best.rank[best.presolved.qos_stage] == 8 * SCALE


def test_a_branch_comes_home_from_several_servers_at_once():
    system = loads(
        """
processors:
  robot: {tags: [robot], capacity: {cpu: 10}}
  server1: {tags: [server], capacity: {cpu: 1}}
  server2: {tags: [server], capacity: {cpu: 1}}
links:
  - {between: [robot, server], bandwidth: 10}
tasks:
  mapper: {per: robot, variants: {only: {qos: 1, needs: 1}}}
  planner: {per: robot, variants: {only: {qos: 1, needs: 1}}}
  driver: {per: robot, runs_on: self, variants: {only: {qos: 1, needs: 1}}}
messages:
  - {from: driver, to: mapper, size: 1}
  - {from: mapper, to: planner, size: 1000}
"""
    )
    best = empty_incumbent(expand(system))
    best.offer([(0, 1), (0, 2), (0, 0)])
    search_for(best).bring_home(600)
    assert best.placement == ((0, 0),) * 3


@pytest.mark.parametrize(("budget", "bandwidth"), [("shared", 1000), ("each", 20), ("pair", 4)])
def test_it_places_everything_where_all_to_all_messages_bind(budget, bandwidth):
    system = fleets.uniform(60)
    link = replace(system.links[0], budget=budget, bandwidth=1000 * bandwidth)
    assert annealed(expand(replace(system, links=(link,)))).complete


@pytest.mark.parametrize(("qos", "amounts"), [(1 / 1000, 1), (10**6, 1), (1, 10**6 + 1)])
def test_units_do_not_matter(qos, amounts):
    system = fleets.mixed(20)

    def scaled(resources):
        return {name: amount * amounts for name, amount in resources.items()}

    def scaled_task(task):
        variants = (
            replace(v, qos=round(v.qos * qos), needs=scaled(v.needs)) for v in task.variants
        )
        return replace(task, variants=tuple(variants))

    processors = tuple(replace(each, capacity=scaled(each.capacity)) for each in system.processors)
    other = replace(system, processors=processors, tasks=tuple(map(scaled_task, system.tasks)))
    reached = [annealed(expand(each)).rank[-3] for each in (system, other)]
    assert reached[1] == pytest.approx(reached[0] * qos, rel=0.015)


def test_a_robot_that_must_offload_moves_few_tasks_of_a_full_fleet():
    system = fleets.mixed(40)
    running = assignments(annealed(expand(system), rounds=3))
    capacity = {"cpu": 50_000, "memory": 2_000_000}
    weak = Processor(name="weak", tags=system.processors[-1].tags, capacity=capacity)
    system = replace(system, processors=(*system.processors, weak))
    problem = expand(system, running=running, restart_cost=20_000)
    assert 0 < score(problem, annealed(problem).placement).changes <= 0.05 * len(running)


def test_busy_tasks_stay_when_a_server_is_lost():
    system = fleets.mixed(40)
    running = assignments(annealed(expand(system)))
    busy = [each.task for each in running if "planner" in each.task or "mapper" in each.task]
    smaller = replace(system, processors=system.processors[1:])
    problem = expand(smaller, running=running, restart_cost=5000, busy=busy, partial=True)
    best = annealed(problem)
    assert best.complete
    assert all(
        best.placement[i] == problem.running[i] for i in problem.pinned if problem.may_stay(i)
    )


@pytest.mark.parametrize("running", [False, True])
def test_tasks_swap_to_their_owners_unless_they_already_run(running):
    variants = (Variant(name="only", qos=1, needs={"cpu": 5}),)
    system = System(
        processors=tuple(Processor(name=n, tags=("robot",), capacity={"cpu": 5}) for n in "ab"),
        tasks=(Task(name="drive", per="robot", variants=variants),),
    )
    crossed = [Assignment("a/drive", "only", "b"), Assignment("b/drive", "only", "a")]
    best = empty_incumbent(expand(system, running=crossed * running))
    best.offer(((0, 1), (0, 0)))
    search_for(best).bring_home(600)
    assert best.placement == (((0, 1), (0, 0)) if running else ((0, 0), (0, 1)))
