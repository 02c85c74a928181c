"""What an infeasible or partial result says."""

import threading
from dataclasses import replace

import pytest

from task_alloc import Assignment, loads
from task_alloc.solving import Options, solve_system

LEAST = "(verified by solving again; no less will do there)"
TRACKERS = """
processors:
  server1: {tags: server, capacity: 300}
  c1: &camera {tags: camera}
  c2: *camera
  c3: *camera
  c4: *camera
tasks:
  tracker:
    per: camera
    runs_on: server
    variants: {fast: {qos: 9, needs: 200}, slow: {qos: 4, needs: 80}}
"""
TOO_MANY = "4 tracker tasks need at least 320 cpu and may run only on server1, which has 300"


def two_tasks(needs, a="", b="", rest=""):
    return loads(f"""
processors: {{p: {{capacity: 100}}, q: {{capacity: 60}}}}
tasks:
  a: {{variants: &variants {{v: {{qos: 1, needs: {needs}}}}}, {a}}}
  b: {{variants: *variants, {b}}}
{rest}""")


def explained(system, stop=None, **options):
    return solve_system(system, Options(time_limit=600, **options), stop=stop).explanation


def with_processor(system, name, **state):
    processors = (replace(p, **state) if p.name == name else p for p in system.processors)
    return replace(system, processors=tuple(processors))


@pytest.mark.parametrize("partial", [False, True])
def test_a_shortage_and_its_relaxation(partial):
    assert explained(loads(TRACKERS), partial=partial) == (
        TOO_MANY,
        f"To place every task, add 20 cpu to server1 {LEAST}",
    )


def test_without_time_the_conflict_is_still_named_and_nothing_is_called_verified():
    stopped = threading.Event()
    stopped.set()
    assert explained(loads(TRACKERS), stopped) == (
        TOO_MANY,
        "As a first step, add 20 cpu to server1 (not verified: more may be needed)",
    )


def test_a_heuristic_explains_but_still_says_unknown():
    result = solve_system(loads(TRACKERS), Options(solver="greedy", time_limit=600))
    assert (result.status, result.explanation[0]) == ("unknown", TOO_MANY)


def test_the_relaxation_goes_where_it_is_smallest():
    assert explained(two_tasks(70)) == (
        "a and b cannot all be placed within the cpu of p and q (60 to 100 each)",
        f"To place every task, add 10 cpu to q {LEAST}",
    )


def test_a_network_conflict():
    rest = "links: [{between: [p, q], bandwidth: 2}]\nmessages: [{from: a, to: b, size: 3.5}]"
    assert explained(two_tasks(1, "runs_on: p", "runs_on: q", rest)) == (
        "the messages from a to b need at least 3.5 bandwidth and must cross "
        "the link between p and q, which has 2",
        f"To place every task, add 1.5 bandwidth to the link between p and q {LEAST}",
    )


def test_traffic_that_only_a_shortage_forces():
    rest = "links: [{between: [p, q], bandwidth: 0}]\nmessages: [{from: a, to: b, size: 3}]"
    assert explained(two_tasks(55, rest=rest)) == (
        "a and b cannot all be placed within the 0 bandwidth of the link between p and q "
        "and the cpu of p and q (60 to 100 each), given that a sends to b",
        f"To place every task, add 10 cpu to p {LEAST}",
    )


def test_a_coresidence_conflict():
    conflict, mend = explained(two_tasks(1, "runs_on: p", "runs_on: q, with: a"))
    assert "a and b must share a processor" in conflict
    assert "a runs on p; b runs on q" in conflict
    assert mend == "To place every task, drop the `with` that ties b (verified by solving again)"


def test_a_missing_processor():
    lines = explained(two_tasks(30, b="runs_on: server"))
    assert lines[0] == "b may run only on server, and there is no such processor"
    assert "add a processor tagged server and add 30 cpu to the new server" in lines[1]


def test_a_ban():
    banned = (Assignment("a", "v", "p"),)
    assert explained(two_tasks(1, "runs_on: p"), banned=banned, partial=True) == (
        "a may run only on p, but a failed on p",
        "To place every task, mend what fails on p, which is retried from time to time "
        "(verified by solving again)",
    )


def test_draining_that_causes_a_shortage():
    lines = explained(with_processor(two_tasks(50), "p", draining=True))
    assert (
        "p is draining; but for that, every task has a place (verified by solving again)" in lines
    )


def test_an_unsteady_owner():
    system = loads("""
    processors: {r: {tags: robot, capacity: 1}, s: {capacity: 9}}
    tasks: {a: {per: robot, variants: {v: {qos: 1, needs: 5}}}}
    """)
    lines = explained(with_processor(system, "r", unsteady=True))
    assert lines[1].startswith("the link to r keeps failing; but for that")


def test_a_thousand_robots_take_two_short_lines():
    robots = ", ".join(f"r{index}: {{tags: robot, capacity: 10}}" for index in range(1000))
    system = loads(f"""
    processors: {{{robots}}}
    tasks: {{core: {{per: robot, runs_on: self, variants: {{v: {{qos: 1, needs: 12}}}}}}}}
    """)
    assert explained(system, solver="greedy")[:2] == (
        "r0/core needs at least 12 cpu and may run only on r0, which has 10; "
        "likewise on r1, r2, r3 and 996 more",
        "To place every task, add 2 cpu to each of r0, r1, r2 and 997 more "
        "(verified by solving again; no lower level will do)",
    )


def test_an_unproven_partial_answer_says_what_is_in_the_way():
    system = two_tasks(70)
    lines = explained(system, solver="greedy", partial=True)
    assert "no proof that there is none: try the cp solver" in lines[0]
    assert "q, the nearest to having room, is 10 cpu short" in lines[1]


def test_a_task_named_like_an_added_processor_keeps_its_conflict():
    system = loads("tasks: {the new server: {runs_on: server, variants: {v: {qos: 1, needs: 3}}}}")
    conflict, _ = explained(system)
    assert conflict == "the new server may run only on server, and there is no such processor"
