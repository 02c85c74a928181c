import pytest

from task_alloc import InputError, loads

SYSTEM = """
processors:
  fast: {tags: [robot], capacity: {cpu: 100, memory: 10}, speed: 1.15, weight: 2.5}
  other: {tags: [robot], capacity: 100, speed: auto}
links: [{between: [robot, robot], latency: 0.04}]
tasks:
  t: {per: robot, max_latency: 0.1, variants: {a: {qos: 1}, b: {qos: 2, max_latency: 0.02}}}
"""


def test_speed_weight_and_latency_are_read():
    system = loads(SYSTEM)
    fast, other = system.processors
    assert (fast.capacity, fast.weight) == ({"cpu": 115_000, "memory": 10_000}, 2500)
    assert (other.capacity, other.speed, other.weight) == ({"cpu": 100_000}, "auto", 1000)
    assert system.links[0].latency == 0.04
    assert [each.max_latency for each in system.tasks[0].variants] == [0.1, 0.02]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("speed: auto", "speed: fast", "expected a number or `auto`"),
        ("speed: 1.15", "speed: 0", "must be above 0"),
        ("weight: 2.5", "weight: -1", "is negative"),
        (", latency: 0.04", "", "'bandwidth' is missing"),
        ("per: robot, ", "", "needs a task with `per`"),
    ],
)
def test_a_bad_one_is_named(old, new, fault):
    with pytest.raises(InputError, match=fault):
        loads(SYSTEM.replace(old, new))
