"""What the decomposition's bound sees that a plain sum of capacities does not."""

from dataclasses import replace

import pytest

from support.techniques import (
    empty_incumbent,
    long_deadline,
)
from task_alloc import loads
from task_alloc.benchmark import fleets
from task_alloc.model.amounts import SCALE
from task_alloc.model.expand import expand
from task_alloc.solvers.cp.decomposition.dantzig_wolfe import decompose


def bound_of(system, **options):
    """Return the bound on QoS, with no answer at hand that would be close enough."""
    return decompose(empty_incumbent(expand(system, **options)), long_deadline()).bound // SCALE


def with_robots(count, capacity):
    lines = (f"  robot{n}: {{tags: [robot], capacity: {capacity}}}\n" for n in range(count))
    return "processors:\n" + "".join(lines)


def test_the_bound_sees_that_each_server_runs_out_of_another_resource():
    cameras = "".join(f"  camera{number}: {{tags: [camera]}}\n" for number in range(10))
    system = loads(
        f"processors:\n{cameras}"
        + """
  fast: {tags: [server], capacity: {cpu: 100, memory: 20}}
  roomy: {tags: [server], capacity: {cpu: 20, memory: 100}}
tasks:
  tracker:
    per: camera
    runs_on: server
    variants: {high: {qos: 1, needs: {cpu: 10, memory: 10}}, idle: {qos: 0, needs: 0}}
"""
    )
    assert bound_of(system) == 4  # pooled, all ten would seem to fit


def test_the_bound_sees_that_spare_room_on_several_robots_holds_no_task():
    system = loads(
        with_robots(6, "{cpu: 100}")
        + """
tasks:
  driver: {per: robot, runs_on: self, variants: {only: {qos: 0, needs: 45}}}
  mapper: {per: robot, variants: {high: {qos: 1, needs: 30}, idle: {qos: 0, needs: 0}}}
  tracker: {per: robot, variants: {high: {qos: 1, needs: 30}, idle: {qos: 0, needs: 0}}}
"""
    )
    assert bound_of(system) == 6  # pooled, there would seem to be room for eleven


def test_the_bound_counts_traffic_between_the_sections_of_a_pool():
    system = loads(
        with_robots(6, "{cpu: 1}")
        + """
  cloud: {tags: [server], capacity: {cpu: 100, gpu: 100}}
  edge: {tags: [server], capacity: {cpu: 100, disk: 100}}
links:
  - {between: [cloud, edge], bandwidth: 24, budget: shared}
tasks:
  detector:
    per: robot
    runs_on: server
    variants: {high: {qos: 1, needs: {gpu: 1}}, low: {qos: 0, needs: {gpu: 1}}}
  recorder: {per: robot, runs_on: server, variants: {only: {qos: 0, needs: {disk: 1}}}}
messages:
  - {from: detector, to: recorder, size: {high: 10, low: 1}}
"""
    )
    assert bound_of(system) == 2


@pytest.mark.parametrize(("runs_on", "most"), [("self", 2), ("robot", 4)])
def test_the_bound_counts_messages_to_the_other_robots_but_none_to_its_host(runs_on, most):
    system = loads(
        with_robots(4, "{cpu: 10}")
        + f"""
links:
  - {{between: [robot, robot], bandwidth: {most * (3 if runs_on == "self" else 2)}, budget: shared}}
tasks:
  listener: {{per: robot, runs_on: self, variants: {{only: {{qos: 0, needs: 1}}}}}}
  mapper:
    per: robot
    runs_on: {runs_on}
    variants: {{high: {{qos: 1, needs: 1}}, low: {{qos: 0, needs: 1}}}}
messages:
  - {{from: mapper, to: listener, across: true, size: {{high: 1, low: 0}}}}
"""
    )
    assert bound_of(system) == most


@pytest.mark.parametrize(("need", "most"), [(1, 2), (1000, 4)])
def test_the_bound_counts_messages_to_a_fleet_wide_task_unless_it_fits_nowhere(need, most):
    system = loads(
        with_robots(4, "{cpu: 10}")
        + f"""
  server: {{capacity: {{cpu: 10}}}}
links:
  - {{between: [robot, server], bandwidth: 2, budget: shared}}
tasks:
  recorder: {{runs_on: server, variants: {{only: {{qos: 0, needs: {need}}}}}}}
  camera:
    per: robot
    runs_on: self
    variants: {{high: {{qos: 1, needs: 1}}, low: {{qos: 0, needs: 1}}}}
messages:
  - {{from: camera, to: recorder, size: {{high: 1, low: 0}}}}
"""
    )
    assert bound_of(system, partial=True) == most


def pipelines_among_peers(robots, seed):
    system = fleets.SHAPES["pipelines"](robots, seed)
    tasks = (replace(t, runs_on=None) if "server" in t.runs_on else t for t in system.tasks[:13])
    link = replace(system.links[0], second=("any",), bandwidth=60 * SCALE)
    return replace(system, tasks=tuple(tasks), messages=system.messages[:10], links=(link,))


def test_the_bound_sees_that_a_message_cannot_be_shared_among_pairs():
    system = loads(
        """
processors:
  robot: {tags: [robot], capacity: {cpu: 10}}
  server1: {tags: [server], capacity: {cpu: 100}}
  server2: {tags: [server], capacity: {cpu: 100}}
links:
  - {between: [robot, server], bandwidth: 10, budget: pair}
tasks:
  camera: {per: robot, runs_on: self, variants: {only: {qos: 0, needs: 1}}}
  tracker:
    per: robot
    runs_on: [self, server]
    variants: {high: {qos: 2, needs: 50}, low: {qos: 1, needs: 5}}
messages:
  - {from: camera, to: tracker, size: 15}
"""
    )
    assert bound_of(system) == 1


# Each QoS is that of a checked answer.
@pytest.mark.parametrize(
    ("shape", "robots", "seed", "reached"),
    [
        (fleets.peers, 40, 12, 18_711),
        (fleets.SHAPES["tied"], 30, 0, 12_692),
        (fleets.SHAPES["uplink"], 30, 0, 15_577),
        (fleets.SHAPES["lopsided"], 30, 0, 13_400),
        (fleets.SHAPES["swarm"], 30, 0, 3925),
        (fleets.SHAPES["streams"], 30, 0, 4489),
        (fleets.SHAPES["pipelines"], 30, 2, 46_254),
        (pipelines_among_peers, 30, 2, 31_295),
    ],
)
def test_the_bound_is_close_on_fleets_of_other_shapes(shape, robots, seed, reached):
    assert reached <= bound_of(shape(robots, seed)) < 1.04 * reached
