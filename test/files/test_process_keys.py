"""The keys that a task of any kind has, and that its variants inherit."""

from pathlib import Path

import pytest

from task_alloc import Assignment, InputError, load, loads
from task_alloc.files.resolver import Resolver
from task_alloc.model.start import switches_in_place
from task_alloc.protocol.digests import system_digest

ARM = """
tasks:
  arm:
    node: {executable: arm, reconfigure: true, env: {A: node}}
    env: {A: task, B: task, C: task}
    cwd: arm
    prefix: [chrt, -f, 50]
    cleanup: [park]
    start_timeout: 120
    stop_timeout: 20
    variants:
      plain: {qos: 1}
      tuned: {qos: 1, parameters: {gain: 2}, start_timeout: 0.5}
      own: {qos: 1, env: {A: own, B: own}, cwd: other, prefix: [], cleanup: [drop, it]}
      script: {qos: 1, command: [arm.sh], stop_timeout: 3}
      launched: {qos: 1, launch: {file: arm.launch.py}}
"""


def with_keys(keys, top=""):
    return loads(f"{top}\ntasks:\n  t:\n    {keys}\n    variants: {{v: {{qos: 1}}}}\n")


def test_a_variant_of_any_kind_inherits_them_and_may_override_them():
    plain, tuned, own, script, launched = loads(ARM).tasks[0].variants
    for start in (plain.start, script.start, launched.start):
        assert (start.cwd, start.prefix, start.cleanup) == ("arm", ("chrt", "-f", "50"), ("park",))
    assert (own.start.cwd, own.start.prefix, own.start.cleanup) == ("other", (), ("drop", "it"))
    assert own.start.env == {"A": "node", "B": "own", "C": "task"}
    assert script.start.env == launched.start.env == dict.fromkeys("ABC", "task")
    timeouts = [(each.start_timeout, each.stop_timeout) for each in (plain, tuned, script)]
    assert timeouts == [(120, 20), (0.5, 20), (120, 3)]
    assert switches_in_place(plain.start, tuned.start)
    assert not switches_in_place(plain.start, own.start)


@pytest.mark.parametrize(
    "key",
    ["env: {A: b}", "cwd: a", "prefix: [a]", "cleanup: [a]", "start_timeout: 1", "stop_timeout: 1"],
)
def test_each_counts_in_the_digest(key):
    plain = with_keys("command: [x]")
    assert system_digest(with_keys(f"command: [x]\n    {key}")) != system_digest(plain)


def test_a_file_without_them_keeps_its_released_digest():
    system = load(Path(__file__).parent / "released" / "format_1.yaml")
    assert system_digest(system).endswith(":5101ace86d555e47")


def test_restart_with_implies_after():
    text = """
tasks:
  a: {variants: {v: {qos: 1}}}
  b: {variants: {v: {qos: 1}}}
  c: {after: a, restart_with: [b, a], variants: {v: {qos: 1}}}
"""
    task = loads(text).task_named["c"]
    assert (task.after, task.restart_with) == (("a", "b"), ("b", "a"))
    with pytest.raises(InputError, match="`restart_with` implies `after`, which makes a cycle"):
        loads(text.replace("b: {", "b: {after: c, "))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("prefix: nice -n 5", "one item for each argument"),
        ("cleanup: ['', x]", r"cleanup\[0\]: expected a name or a path"),
        ("cwd: $(command pwd)", "not in a name, a path"),
        ("env: {A=B: c}", "has an '='"),
        ("start_timeout: 0", "must be above 0"),
        ("stop_timeout: 20s", "expected a finite number"),
        ("restart_with: nobody", "unknown task 'nobody'"),
        ("restart_with: t", "makes a cycle"),
        ("node: {executable: x, name: $(var run)}", "differs for each copy"),
        ("node: {executable: x, namespace: $(var run)}", "differs for each copy"),
        ("node: {executable: x, parameters_of: {$(var run): {}}}", "differs for each copy"),
        ("output: {topic: $(var run), rate: 1}", "differs for each copy"),
        ("carry: {from: a, to: $(var run_dir)}", "differs for each copy"),
        ("busy: {action: $(var run)}", "differs for each copy"),
    ],
)
def test_a_fault_is_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        with_keys(keys)


def resolver_of(keys, top=""):
    return Resolver(with_keys(keys, top), Assignment("t", "v", "p"), run="123", run_dir="/a/$(b)")


def test_the_runs_variables_are_strings():
    resolver = resolver_of("node: {executable: x, parameters: {a: $(var run), b: $(var run_dir)}}")
    assert resolver.parameters(resolver.variant.parameters, str) == {"a": "123", "b": "/a/$(b)"}


def test_a_users_own_variable_wins_even_in_a_name():
    resolver = resolver_of("node: {executable: x, name: $(var run)}", "vars: {run: mine}")
    assert (resolver.node_name(), resolver.text("$(var run)")) == ("/mine", "mine")


def test_a_default_wins_over_the_run():
    assert resolver_of("command: [x]").text("$(var run slow)") == "slow"


def test_the_run_cannot_reach_a_name_through_another_variable():
    resolver = resolver_of("node: {executable: x, name: $(var id)}", "vars: {id: n$(var run)}")
    assert resolver.text("$(var id)") == "n123"
    with pytest.raises(InputError, match="differs for each copy"):
        resolver.node_name()
