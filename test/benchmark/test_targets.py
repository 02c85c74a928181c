"""Each verdict, on both sides of its mark."""

from dataclasses import replace

import pytest

from task_alloc.benchmark.findings import Findings
from task_alloc.benchmark.fleets import uniform
from task_alloc.benchmark.measure import Run
from task_alloc.benchmark.targets import judge, percent
from task_alloc.benchmark.textbook import CP_SAT, HIGHS
from task_alloc.benchmark.trials import Known, Trial
from task_alloc.model.result import Result


def trial(suite, limit=2.0, robots=1, known=None):
    return Trial(suite, f"{robots} robots", uniform(robots), known, limit)


def run(of, solver="cp", status="feasible", *, megabytes=100, running=0, **figures):
    result = Result(status=status, solver=solver, **figures)
    return Run(of, solver, result, status, "", megabytes, megabytes, running)


def verdict(words, *runs, standard_limits=True):
    judged = judge(Findings(runs, seed=0), standard_limits=standard_limits)
    found = [each.met for _, target, each in judged if words in target]
    assert len(found) <= 1
    return found[0] if found else None


def test_a_proof_must_come_in_time():
    fleet = trial("uniform")
    assert verdict("proven", run(fleet, status="optimal", seconds=2.0)) is True
    assert verdict("proven", run(fleet, status="optimal", seconds=2.1)) is False
    assert verdict("proven", run(fleet, status="feasible", seconds=1.0)) is False
    assert verdict("proven", Run(fleet, "cp", status="cut off")) is False
    assert verdict("proven", run(fleet, status="optimal"), standard_limits=False) is None


def test_the_speed_up_needs_the_baseline():
    paper = trial("paper", 10.0)
    ours = run(paper, status="optimal", seconds=1.0)
    assert verdict("faster", ours, run(paper, CP_SAT, seconds=3.0)) is True
    assert verdict("faster", ours, run(paper, CP_SAT, seconds=2.9)) is False
    assert verdict("faster", ours) is None


def test_the_bound_is_the_known_one_or_else_the_tightest_proven():
    fleet = trial("mixed")
    ours = run(fleet, qos=990, qos_bound=1001)
    assert verdict("99%", ours) is False
    assert verdict("99%", ours, run(fleet, HIGHS, qos=900, qos_bound=1000)) is True
    assert verdict("99%", run(trial("mixed", known=Known(1000)), qos=990, qos_bound=2000)) is True
    assert verdict("99%", run(fleet, qos=990)) is False


def test_any_allocation_will_do_with_the_shortest_limit():
    fleet = trial("mixed", 1.0)
    assert verdict("1 s limit", run(fleet, qos=1, qos_bound=1000)) is True
    assert verdict("1 s limit", run(fleet, status="unknown")) is False


def test_the_better_textbook_model_sets_the_mark():
    gap = trial("gap", 10.0)
    rivals = run(gap, CP_SAT, status="unknown"), run(gap, HIGHS, qos=50)
    assert verdict("no worse", run(gap, qos=50), *rivals) is True
    assert verdict("no worse", run(gap, qos=49.9), *rivals) is False
    assert verdict("no worse", run(gap, qos=50), rivals[1]) is None


def test_a_join_may_change_few_tasks():
    join = trial("join", 0.25)
    assert verdict("changed", run(join, changes=14, running=700)) is True
    assert verdict("changed", run(join, changes=15, running=700)) is False
    assert verdict("changed", run(join, status="unknown", running=700)) is False


def test_a_lost_server_must_leave_no_task_out():
    loss = trial("loss", 0.7)
    assert verdict("0.7 s", run(loss, running=700)) is True
    assert verdict("0.7 s", run(loss, running=700), run(loss, status="partial")) is False


@pytest.mark.parametrize(
    ("limit", "words", "mark"), [(1, "97%", 970), (2, "99.5%", 995), (20, "100%", 1000)]
)
def test_the_share_of_the_yardstick_depends_on_the_limit(limit, words, mark):
    fleet = replace(trial("peers", limit), yardstick=1000)
    assert verdict(words, run(fleet, qos=mark)) is True
    assert verdict(words, run(fleet, qos=mark - 1)) is False
    assert verdict(words, run(trial("peers", limit), qos=mark)) is None


def test_every_fleet_needs_a_close_bound_of_its_own():
    fleet = trial("vehicle")
    assert verdict("within 5%", run(fleet, qos=100, qos_bound=105)) is True
    assert verdict("within 5%", run(fleet, qos=100, qos_bound=106)) is False
    assert verdict("within 5%", run(fleet, qos=100)) is False


def test_time_and_memory_hold_for_every_run():
    few, many = trial("uniform", robots=10), trial("uniform", robots=40)
    assert verdict("ends within", run(few, seconds=2.29)) is True
    assert verdict("ends within", run(few, seconds=0.1), run(many, seconds=2.31)) is False
    assert verdict("1 GB", run(few, megabytes=999)) is True
    assert verdict("1 GB", run(few), run(many, megabytes=1001)) is False
    assert verdict("linear", run(few, megabytes=50), run(many, megabytes=200)) is True
    assert verdict("linear", run(few, megabytes=50), run(many, megabytes=201)) is False


@pytest.mark.parametrize(
    ("figures", "consistent"),
    [
        ({"status": "optimal", "qos": 10, "qos_bound": 10, "cpu": 5}, True),
        ({"qos": 9, "qos_bound": 11}, True),
        ({"status": "optimal", "qos": 10, "qos_bound": 10, "cpu": 6}, False),
        ({"qos": 9, "qos_bound": 9}, False),
        ({"qos": 11}, False),
        ({"status": "infeasible"}, False),
    ],
)
def test_a_false_claim_shows(figures, consistent):
    assert verdict("contradicts", run(trial("other", known=Known(10, 5)), **figures)) is consistent


def test_a_share_is_never_rounded_up_to_its_mark():
    assert [percent(share) for share in (0.98999, 0.99, 1)] == ["98.99%", "99.00%", "100.00%"]
