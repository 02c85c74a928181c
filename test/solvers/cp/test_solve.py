import threading
import time
from dataclasses import replace
from math import inf

import pytest

import task_alloc.solvers.cp as cp
from support.brute_force import assert_honest, assert_optimal
from support.searches import patient
from support.techniques import empty_incumbent, long_deadline
from support.tiny_systems import tiny_case
from task_alloc.benchmark import fleets
from task_alloc.model.check import score, violations
from task_alloc.model.expand import expand
from task_alloc.model.result import Assignment
from task_alloc.model.system import Processor, System, Task, Variant
from task_alloc.solvers.answer import checked_result
from task_alloc.solvers.cp import strategy
from task_alloc.solvers.cp.exact.nearby import NearbySearch
from task_alloc.solvers.cp.first_fit import first_fit, upgrade
from task_alloc.solvers.cp.homing import bring_home
from task_alloc.solvers.cp.presolve import PresolvedProblem
from task_alloc.solvers.cp.solution import FeasibleSolution
from task_alloc.solvers.protocol import Search


@pytest.fixture
def first_fit_only(monkeypatch):
    """Solve with a limit that has passed, on a machine on which the first fit is always in time."""
    monkeypatch.setattr(cp, "_GRACE", inf)
    return lambda problem: cp.solve(problem, Search(deadline=time.monotonic()))


def stop_at(report):
    stop, reports = threading.Event(), []

    def on_improved(placement):
        reports.append(placement)
        if len(reports) == report:
            stop.set()

    return patient(on_improved=on_improved, stop=stop)


def assignments(problem, outcome):
    return checked_result(problem, outcome, solver="cp", started=0).assignments


def test_first_fit_and_upgrades_are_sound(against_brute_force):
    optimal, _ = against_brute_force(lambda best, _: upgrade(best), 300)
    assert optimal > 0.4


def test_it_proves_the_optimum_by_the_route_of_larger_problems(monkeypatch):
    monkeypatch.setattr(strategy, "_TINY", 0)
    monkeypatch.setattr(strategy, "solve_by_counting", lambda *_: None)
    for seed in range(60):
        case = tiny_case(seed)
        assert_optimal(case, cp.solve(case.problem, patient()))


def test_it_is_honest_wherever_it_is_stopped():
    for seed in range(60):
        case = tiny_case(seed)
        assert_honest(case, cp.solve(case.problem, stop_at(1 + seed % 2)))


def magnified(case):
    """Bring the amounts near their limits, with last digits that no divisor removes."""

    def large(amounts, more):
        return {name: amount * 5 * 10**10 + more * bool(amount) for name, amount in amounts.items()}

    system = case.system
    tasks = tuple(
        replace(
            task,
            variants=tuple(
                replace(each, qos=each.qos * 5 * 10**7 + n, needs=large(each.needs, n))
                for n, each in enumerate(task.variants)
            ),
        )
        for task in system.tasks
    )
    system = replace(
        system,
        tasks=tasks,
        processors=tuple(replace(p, capacity=large(p.capacity, 2)) for p in system.processors),
        links=tuple(replace(each, bandwidth=each.bandwidth * 10**11 + 1) for each in system.links),
        messages=tuple(
            replace(each, sizes=tuple(size * 10**11 + 1 for size in each.sizes))
            for each in system.messages
        ),
    )
    return replace(case, system=system, restart_cost=case.restart_cost * 10**7)


def test_it_is_honest_with_the_largest_amounts():
    for seed in range(45):
        case = magnified(tiny_case(seed))
        assert_honest(case, cp.solve(case.problem, Search(deadline=time.monotonic() + 0.1)))


def test_with_no_time_it_keeps_what_runs_and_places_a_new_robot(first_fit_only):
    system = fleets.mixed(41)
    before = expand(replace(system, processors=system.processors[:-1]))
    running = assignments(before, cp.solve(before, stop_at(3)))
    problem = expand(system, running=running, restart_cost=5000, partial=True)
    placement = first_fit_only(problem).placement
    assert len(running) < len(placement)
    assert all(placement)
    assert score(problem, placement).changes == 0


def test_a_robot_that_must_offload_squeezes_a_few_peers_of_a_full_fleet():
    system = fleets.mixed(40)
    before = expand(system)
    running = assignments(before, cp.solve(before, stop_at(3)))
    weak = Processor(
        name="weak", tags=system.processors[-1].tags, capacity={"cpu": 50_000, "memory": 2_000_000}
    )
    system = replace(system, processors=(*system.processors, weak))
    best = empty_incumbent(expand(system, running=running, restart_cost=5000))
    kept = first_fit(best, long_deadline())
    assert best.complete
    assert not all(kept)
    gentle = empty_incumbent(best.presolved.problem)
    gentle.offer(dict(enumerate(kept)))
    NearbySearch(gentle, seed=0).settle_newcomers(long_deadline())
    assert not violations(best.presolved.problem, gentle.placement)
    assert gentle.rank > best.rank


def test_with_no_time_an_overloaded_fleet_places_by_priority(first_fit_only):
    system = fleets.uniform(60)
    system = replace(
        system,
        processors=tuple(each for each in system.processors if "server" not in each.tags[:1])
        + system.processors[:1],
        tasks=tuple(replace(task, priority=task.name == "tracker") for task in system.tasks),
    )
    problem = expand(system, partial=True)
    placement = first_fit_only(problem).placement
    assert not violations(problem, placement)
    assert score(problem, placement).placed[0] == 400 // 80


@pytest.mark.parametrize(("budget", "bandwidth"), [("shared", 4000), ("each", 20), ("pair", 4)])
def test_tasks_huddle_where_all_to_all_messages_bind(first_fit_only, budget, bandwidth):
    system = fleets.uniform(120)
    link = replace(system.links[0], budget=budget, bandwidth=1000 * bandwidth)
    problem = expand(replace(system, links=(link,)))
    assert not violations(problem, first_fit_only(problem).placement)


@pytest.mark.parametrize("partial", [False, True])
@pytest.mark.parametrize("processors", [(), (Processor(name="camera", tags=("camera",)),)])
def test_a_fleet_with_no_computer_is_settled_at_once(processors, partial):
    system = replace(fleets.paper(1), processors=processors)
    running = [Assignment("experiment", "v1", "server1")]
    problem = expand(system, running=running, partial=partial)
    outcome = cp.solve(problem, patient())
    assert outcome.proven
    assert outcome.placement == ((None,) * len(problem.instances) if partial else None)


def test_no_tasks_is_an_optimal_answer():
    outcome = cp.solve(expand(replace(fleets.paper(1), tasks=(), messages=())), patient())
    assert (outcome.placement, outcome.proven, outcome.qos_bound) == ((), True, 0)


@pytest.mark.parametrize("running", [False, True])
def test_tasks_swap_to_their_owners_unless_they_already_run(running):
    variants = (Variant(name="only", qos=1, needs={"cpu": 5}),)
    system = System(
        processors=tuple(Processor(name=n, tags=("robot",), capacity={"cpu": 5}) for n in "ab"),
        tasks=(Task(name="drive", per="robot", variants=variants),),
    )
    crossed = [Assignment("a/drive", "only", "b"), Assignment("b/drive", "only", "a")]
    solution = FeasibleSolution(PresolvedProblem(expand(system, running=crossed * running)))
    assert solution.move({0: (0, 1), 1: (0, 0)})
    bring_home(solution, long_deadline())
    assert solution.placement == ([(0, 1), (0, 0)] if running else [(0, 0), (0, 1)])


def test_an_error_in_a_thread_reaches_the_caller():
    def fail_on_the_second(placement, reports=[]):  # noqa: B006
        reports.append(placement)
        if len(reports) == 2:
            raise KeyError("from the callback")

    with pytest.raises(KeyError, match="from the callback"):
        cp.solve(expand(fleets.mixed(8)), patient(on_improved=fail_on_the_second))


@pytest.mark.parametrize("system", [fleets.uniform(20), fleets.mixed(12), fleets.gap(5, 40)])
def test_it_stops_when_asked_and_prints_nothing(system, capfd):
    problem = expand(system)
    assert not violations(problem, cp.solve(problem, stop_at(3)).placement)
    for thread in threading.enumerate():
        if thread.name == "task_alloc cp":
            thread.join()
    assert capfd.readouterr() == ("", "")
