"""What an explanation says of `max_latency`."""

from task_alloc import loads
from task_alloc.solving import Options, solve_system

SYSTEM = """
processors: {r: {tags: robot, capacity: 1}, s: {capacity: 9}}
links: [{between: [r, s], bandwidth: 9, latency: 0.2}]
tasks: {a: {per: robot, runs_on: HOSTS, max_latency: 0.1, variants: {v: {qos: 1, needs: 5}}}}
"""


def explained(hosts):
    return solve_system(loads(SYSTEM.replace("HOSTS", hosts)), Options(time_limit=600)).explanation


def test_every_host_is_too_far():
    assert explained("s") == (
        "every processor open to r/a is beyond the `max_latency` of a",
        "To place every task, drop the `max_latency` of a (verified by solving again)",
    )


def test_the_near_hosts_are_too_small():
    assert explained("any")[1].startswith("But for the `max_latency` of a, every task has a place")
