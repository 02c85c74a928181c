import threading
import time
from dataclasses import replace
from math import inf

import pytest

import task_alloc.solvers.cp as cp
from support.brute_force import assert_honest, assert_optimal
from support.searches import patient
from support.techniques import empty_incumbent
from support.tiny_systems import magnified, tiny_case
from task_alloc.benchmark import fleets
from task_alloc.model.check import score, violations
from task_alloc.model.errors import SolverError
from task_alloc.model.expand import expand
from task_alloc.model.result import Assignment
from task_alloc.model.system import Processor
from task_alloc.solvers.answer import checked_result
from task_alloc.solvers.cp import strategy
from task_alloc.solvers.cp.tuning import TUNING
from task_alloc.solvers.protocol import Search


@pytest.fixture
def first_fit_only(monkeypatch):
    """Solve with a limit that has passed, on a machine on which the first fit is always in time."""
    monkeypatch.setattr(TUNING, "grace_seconds", inf)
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


def test_it_proves_the_optimum_by_the_route_of_larger_problems(monkeypatch):
    monkeypatch.setattr(TUNING, "tiny_model", 0)
    monkeypatch.setattr(strategy, "solve_by_counting", lambda *_: None)
    for seed in range(60):
        case = tiny_case(seed)
        assert_optimal(case, cp.solve(case.problem, patient()))


def test_it_is_honest_wherever_it_is_stopped():
    for seed in range(60):
        case = tiny_case(seed)
        assert_honest(case, cp.solve(case.problem, stop_at(1 + seed % 2)))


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
    assert score(problem, placement).changes < 0.1 * len(running)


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


def test_an_error_in_the_callback_reaches_the_caller():
    def fail(_):
        raise KeyError("from the callback")

    with pytest.raises(KeyError, match="from the callback"):
        cp.solve(expand(fleets.mixed(8)), patient(on_improved=fail))


@pytest.mark.parametrize("system", [fleets.uniform(20), fleets.mixed(12), fleets.gap(5, 40)])
def test_it_stops_when_asked_with_no_thread_left_and_prints_nothing(system, capfd):
    problem = expand(system)
    assert not violations(problem, cp.solve(problem, stop_at(3)).placement)
    assert not any(thread.name == "task_alloc cp" for thread in threading.enumerate())
    assert capfd.readouterr() == ("", "")


def broken(*_):
    raise ZeroDivisionError


def test_an_error_in_one_thread_loses_no_answer(monkeypatch):
    monkeypatch.setattr(strategy, "solve_by_counting", broken)
    problem = expand(fleets.mixed(12))
    outcome = cp.solve(problem, stop_at(2))
    assert not violations(problem, outcome.placement)
    assert outcome.notes == ("a part of cp failed: ZeroDivisionError()",)


def test_errors_that_leave_no_answer_are_raised(monkeypatch):
    monkeypatch.setattr(strategy.Strategy, "first_fit", lambda *_: None)
    monkeypatch.setattr(strategy.Strategy, "works", lambda _: [broken])
    with pytest.raises(SolverError, match="ZeroDivisionError"):
        cp.solve(expand(fleets.mixed(12)), patient())


@pytest.mark.parametrize("wrong", ["rank", "qos", "overload"])
def test_an_answer_above_a_bound_is_no_proof(wrong):
    problem = expand(fleets.paper(3))
    best, optimum = empty_incumbent(problem), cp.solve(problem, patient()).placement
    *placed, qos, changes, cpu = score(problem, optimum).rank
    if wrong == "rank":
        best.bound_rank([*placed, qos - 1000, changes, cpu])
    elif wrong == "qos":
        best.bound_qos(qos - 1000)
    else:
        best.rule_out()
    best.offer(optimum)
    outcome = best.outcome()
    assert (outcome.placement, outcome.proven, outcome.qos_bound) == (optimum, False, None)
    assert "above one of its own bounds" in outcome.notes[0]


def test_without_the_engine_it_still_proves_the_optimum_and_says_so(monkeypatch):
    monkeypatch.setattr(strategy, "HAS_ENGINE", False)
    for seed in range(30):
        case = tiny_case(seed)
        assert_optimal(case, cp.solve(case.problem, patient()))
    problem = expand(fleets.mixed(20))
    outcome = cp.solve(problem, stop_at(2))
    assert not violations(problem, outcome.placement)
    assert "without its compiled engine" in outcome.notes[0]
