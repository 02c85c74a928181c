"""Which runs there are, and what becomes of one that runs away or fails."""

from dataclasses import replace
from multiprocessing import active_children

from task_alloc.benchmark.fleets import paper, uniform
from task_alloc.benchmark.measure import CutOff, measure
from task_alloc.benchmark.runner import execute, plan
from task_alloc.benchmark.trials import Trial, generated_trials

GENEROUS = CutOff(seconds=600)


def test_each_target_has_trials_with_its_own_limit():
    trials = generated_trials(seed=0)
    limits = {(each.suite, each.robots, each.time_limit) for each in trials}
    assert {("uniform", 1000, 2), ("mixed", 120, 2), ("mixed", 500, 10), ("mixed", 500, 1)} < limits
    assert {("join", 101, 0.25), ("gap", 0, 10), ("mmkp", 0, 10)} < limits
    assert {("mixed", 5000, 10), ("peers", 500, 1), ("tiers", 120, 20), ("loss", 120, 0.7)} < limits
    assert sum(each.suite == "paper" for each in trials) == 20


def test_a_run_reports_its_memory_and_its_improvements():
    run = measure(Trial("reproduction", "3", paper(3), time_limit=600), "greedy", 0, GENEROUS)
    assert (run.status, run.qos) == ("feasible", 289)
    assert [qos for _, qos in run.curve] == [289]
    assert run.megabytes > run.added_megabytes >= 0


def test_a_run_that_takes_too_much_memory_is_cut_off():
    trial = Trial("other", "endless", paper(3), time_limit=600)
    earlier = set(active_children())
    run = measure(trial, "local", 0, replace(GENEROUS, megabytes=1))
    assert (run.status, run.qos) == ("cut off", None)
    assert set(active_children()) <= earlier


def test_a_solver_that_cannot_run_is_reported():
    run = measure(Trial("other", "1", paper(1)), "minizinc:nonesuch", 0, GENEROUS)
    assert run.status == "failed"
    assert "MiniZinc" in run.note


def test_larger_fleets_are_not_run_after_finding_nothing():
    def without_servers(robots):
        system = uniform(robots)
        return Trial("uniform", str(robots), replace(system, processors=system.processors[1:]))

    runs = list(execute(plan([without_servers(2), without_servers(3)], ["greedy"]), seed=0))
    assert [run.status for run in runs] == ["unknown", "not run"]
    assert runs[1].note == "found nothing for 2 robots"
