import asyncio
import threading
from dataclasses import replace

import psutil
import pytest

from support.searches import patient
from task_alloc.benchmark.fleets import paper, uniform
from task_alloc.model.check import score, violations
from task_alloc.model.errors import InputError
from task_alloc.model.expand import expand
from task_alloc.model.system import Processor, System, Task, Variant
from task_alloc.solvers.minizinc import solve


def test_a_missing_binary_says_how_to_install_it(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="apt install minizinc"):
        solve(expand(paper(1)), patient())


@pytest.mark.minizinc
def test_an_unknown_back_end_lists_the_installed_ones():
    with pytest.raises(InputError, match=r"'gecod'; installed: .*gecode.*did you mean 'gecode'"):
        solve(expand(paper(1)), patient(backend="gecod"))


@pytest.mark.minizinc
def test_a_named_back_end_solves_inside_an_event_loop():
    async def solve_here():
        return solve(expand(paper(1)), patient(backend="Gecode"))

    assert asyncio.run(solve_here()).proven


@pytest.mark.minizinc
def test_a_stop_gives_the_best_so_far_and_leaves_no_process():
    problem, stop, children = expand(paper(10)), threading.Event(), set()
    earlier = set(psutil.Process().children(recursive=True))

    def note_children_and_stop(_):
        children.update(set(psutil.Process().children(recursive=True)) - earlier)
        stop.set()

    outcome = solve(problem, patient(stop=stop, on_improved=note_children_and_stop))
    assert not violations(problem, outcome.placement)
    assert not outcome.proven
    assert children
    _, alive = psutil.wait_procs(children, timeout=30)
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in alive)


def large_amounts(odd):
    def task(name):
        small = Variant(name="small", qos=10**11, needs={"memory": 10**14 + odd})
        large = Variant(name="large", qos=3 * 10**11 + odd, needs={"memory": 4 * 10**14})
        return Task(name=name, variants=(small, large))

    server = Processor(name="server", capacity={"memory": 6 * 10**14})
    return expand(System(processors=(server,), tasks=(task("one"), task("other"))))


@pytest.mark.minizinc
@pytest.mark.parametrize("odd", [0, 1])
def test_amounts_beyond_32_bits_are_proven_only_if_they_scale_exactly(odd):
    problem = large_amounts(odd)
    outcome = solve(problem, patient())
    assert not violations(problem, outcome.placement)
    assert score(problem, outcome.placement).qos == 4 * 10**11 + odd
    assert outcome.proven == (not odd)
    assert any("rounded" in note for note in outcome.notes) == bool(odd)


@pytest.mark.minizinc
@pytest.mark.parametrize("partial", [False, True])
def test_a_fleet_too_large_for_the_model_is_named_as_such(partial):
    outcome = solve(expand(uniform(200), partial=partial), patient())
    assert "too large" in outcome.notes[0]
    assert (outcome.placement is not None) == partial
    assert not outcome.proven


@pytest.mark.minizinc
def test_an_empty_fleet_needs_no_search():
    system = replace(paper(1), processors=())
    assert solve(expand(system), patient()).placement is None
    assert solve(expand(system, partial=True), patient()).placement == (None,)
