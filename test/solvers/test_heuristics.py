"""What greedy and local do with the options of a live fleet, and on large ones."""

from dataclasses import replace

import pytest

from support.searches import patient, polled
from task_alloc.benchmark.fleets import mixed, paper, uniform
from task_alloc.model.check import score, violations
from task_alloc.model.expand import expand
from task_alloc.model.system import Processor, System, Task, Variant
from task_alloc.solvers import greedy, local
from task_alloc.solvers.answer import checked_result

both = pytest.mark.parametrize("solve", [greedy.solve, local.solve], ids=["greedy", "local"])


@both
def test_the_seed_decides_the_answer(solve):
    problem = expand(paper(5))
    answers = [solve(problem, polled(6000, seed=seed)).placement for seed in (0, 0, 1, 2)]
    assert answers[0] == answers[1]
    assert len(set(answers)) > 1


@both
def test_running_tasks_stay_when_a_robot_joins(solve):
    after = mixed(12)
    before = expand(replace(after, processors=after.processors[:-1]))
    running = checked_result(before, greedy.solve(before, patient()), solver="greedy", started=0)
    problem = expand(after, running=running.assignments, restart_cost=10**6, partial=True)
    placement = solve(problem, polled(10_000)).placement
    assert not violations(problem, placement)
    assert None not in placement
    assert score(problem, placement).changes == 0


@both
def test_priority_decides_who_is_left_out(solve):
    def task(name, cpu, priority):
        variant = Variant(name="only", qos=cpu, needs={"cpu": cpu})
        return Task(name=name, priority=priority, variants=(variant,))

    system = System(
        processors=(Processor(name="robot", capacity={"cpu": 10}),),
        tasks=(task("mapper", 9, priority=0), task("brake", 2, priority=1)),
    )
    outcome = solve(expand(system, partial=True), polled(100))
    assert outcome.placement == (None, (0, 0))
    assert "left out" in outcome.notes[0]


@both
def test_nothing_to_place_is_an_answer(solve):
    assert solve(expand(System()), patient()).placement == ()


@both
@pytest.mark.parametrize("partial", [False, True])
def test_a_stop_is_heeded_on_a_thousand_robots(solve, partial):
    problem = expand(uniform(1000), partial=partial)
    placement = solve(problem, polled(600)).placement
    if partial:
        assert not violations(problem, placement)
        assert any(placement)
        assert None in placement
    else:
        assert placement is None


def test_local_search_restarts_until_it_meets_the_optimum():
    problem = expand(paper(2))
    reported = []
    outcome = local.solve(problem, polled(40_000, on_improved=reported.append))
    ranks = [score(problem, each).rank for each in reported]
    assert len(ranks) > 1
    assert ranks == sorted(set(ranks))
    assert score(problem, outcome.placement).qos == 464_000
