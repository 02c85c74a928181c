import pytest

from task_alloc import InputError, loads
from task_alloc.model.system import Busy, Carry, Output

ONE = "variants: {v: {qos: 1}}"


def task(keys):
    return loads(f"tasks:\n  a: {{{ONE}}}\n  b: {{{keys}, {ONE}}}").task_named["b"]


def test_every_key_is_read():
    read = task(
        "node: {executable: x, lifecycle: true, rename: false}, handover: warm, after: a, "
        "once: true, restart_cost: 0, busy: {action: go}, carry: [{from: pose, to: start}], "
        "output: {topic: pose, timeout: 1.5}"
    )
    assert (read.warm, read.after, read.once, read.restart_cost) == (True, ("a",), True, 0)
    assert (read.busy, read.carry) == (Busy(("go",), 60), (Carry("pose", "start"),))
    assert read.variants[0].output == Output(topic="pose", timeout=1.5)
    assert not read.variants[0].start.rename
    assert task("restart_cost: never").restart_cost == "never"
    assert task("busy: {action: go, wait: 0}").busy == Busy(("go",), 0)


def test_a_variants_parameters_of_merge_with_the_tasks_node_by_node():
    system = loads("""
tasks:
  a:
    node: {executable: x, parameters_of: {map/map: {rate: 5.0, size: {x: 3}}, other: {on: true}}}
    variants:
      slow: {qos: 1, node: {parameters_of: {map/map: {rate: 2.0}}}}
      fast: {qos: 2}
""")
    slow, fast = (each.start.parameters_of for each in system.tasks[0].variants)
    assert slow == {"map/map": {"rate": 2.0, "size.x": 3}, "other": {"on": True}}
    assert fast["map/map"]["rate"] == 5.0


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ("handover: tepid", "unknown handover 'tepid'"),
        ("handover: hot, node: {executable: x, lifecycle: true}", "so it needs `per`"),
        ("carry_parameters: true, command: [x]", "needs a `node`"),
        ("busy: {action: []}", "a name, or a list of names"),
        ("watch: [{a: b}]", "watch"),
        ("handover: warm, command: [x]", "warm needs a `node` with `lifecycle: true`"),
        ("restart_cost: nevr", "expected a number or `never`, found 'nevr'"),
        ("restart_cost: -1", "is negative"),
        ("after: [c]", "unknown task 'c'"),
        ("after: [b]", "a cycle: b after b"),
        ("busy: go", "expected a mapping"),
        ("busy: {wait: 3}", "'action' is missing"),
        ("carry: [{from: pose}]", "'to' is missing"),
        ("carry: [{from: $(var owner)/pose, to: x}]", "the task has no `per`"),
        ("output: {topic: x, timeout: 0}", "must be above 0"),
        ("output: {timeout: 1}", "needs both a topic"),
    ],
)
def test_a_bad_key_is_named_with_its_line(keys, fault):
    with pytest.raises(InputError, match=r"^<system>:3: tasks\.b") as raised:
        task(keys)
    assert fault in str(raised.value)


def test_a_longer_cycle_is_spelt_out():
    tasks = "".join(f"  {a}: {{after: {b}, {ONE}}}\n" for a, b in ("ab", "bc", "ca"))
    with pytest.raises(InputError, match="a after b after c after a"):
        loads(f"tasks:\n{tasks}")
