"""A task's own restart cost, in every solver."""

from dataclasses import replace

import pytest

from support.searches import patient
from task_alloc import Assignment, loads
from task_alloc.benchmark.textbook import TEXTBOOK_SOLVERS, Textbook
from task_alloc.model.expand import expand
from task_alloc.solving import Options, solve_system

SOLVERS = ["cp", "greedy", "local", pytest.param("minizinc", marks=pytest.mark.minizinc)]
RUNNING = (Assignment("map", "low", "small"),)


def system(cost, more=""):
    return loads(f"""
processors: {{small: {{capacity: 10}}, large: {{capacity: 100}}}}
tasks:
  map:
    restart_cost: {cost}
    variants: {{low: {{qos: 1, needs: 10}}, high: {{qos: 900000000, needs: 100}}}}
  {more}
""")


def changes(solver, system, **options):
    limit = 0.2 if solver == "local" else 60
    options = Options(solver=solver, time_limit=limit, running=RUNNING, partial=True, **options)
    result = solve_system(system, options)
    assert not result.unplaced
    return result.changes


@pytest.mark.parametrize("solver", SOLVERS)
def test_no_qos_pays_for_never_or_busy(solver):
    assert changes(solver, system(7), restart_cost=10**9) == 1
    assert changes(solver, system("never")) == 0
    assert changes(solver, system(7), busy=("map",)) == 0


@pytest.mark.parametrize("solver", SOLVERS)
def test_never_gives_way_so_that_more_tasks_are_placed(solver):
    driver = "driver: {runs_on: small, variants: {only: {qos: 0, needs: 1}}}"
    assert changes(solver, system("never", driver)) == 1


@pytest.mark.parametrize("name", TEXTBOOK_SOLVERS)
@pytest.mark.parametrize(("cost", "choice"), [(7, (1, 1)), ("never", (0, 0))])
def test_the_textbook_models_pay_restart_costs(name, cost, choice):
    problem = expand(system(cost), running=RUNNING)
    assert Textbook(name, both_passes=False)(problem, patient()).placement == [choice]


@pytest.mark.parametrize(("spared", "host"), [((), "large"), (("map",), "small")])
def test_a_draining_processor_keeps_a_spared_task_and_what_is_tied_to_it(spared, host):
    tied = system("never", "log: {with: [map], variants: {only: {qos: 0}}}")
    small, large = tied.processors
    small = replace(small, draining=True, spared=frozenset(spared))
    result = solve_system(replace(tied, processors=(small, large)), Options(running=RUNNING))
    assert [each.processor for each in result.assignments] == [host, host]
