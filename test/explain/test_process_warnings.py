import pytest

from task_alloc import load
from task_alloc.explain.warnings import find_warnings

MANAGED = "node: {executable: echo, lifecycle: true, reconfigure: true}"
CARRY = "command: [echo], carry: {from: a, to: b}"


@pytest.fixture
def findings(tmp_path):
    def findings(keys):
        common = "per: robot, variants: {v: {qos: 1}}"
        text = f"tasks:\n  t: {{{common}, {keys}}}\n  base: {{{common}, runs_on: self}}\n"
        (tmp_path / "s.yaml").write_text(text)
        return [each.located("s") for each in find_warnings(load(tmp_path / "s.yaml"))]

    return findings


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("command: [echo], cleanup: [echo]", "warning: tasks.t.cleanup: the task may run away"),
        ("command: [echo], cwd: absent", "`cwd`: there is no folder 'absent'"),
        ("command: [echo], prefix: [./absent]", "`prefix`: there is no program './absent'"),
        ("command: [echo], prefix: [nice -n 5]", "`prefix`: 'nice -n 5' is taken as one"),
        ("command: [echo], with: base, cleanup: [./s.yaml]", "`cleanup`: './s.yaml' is not exec"),
        ("command: [echo], prefix: [absent]", "note: tasks.t: `prefix`: this machine has no"),
        ("command: [echo], with: base, cleanup: [/absent]", "note: tasks.t: `cleanup`: this"),
        ("command: [echo], cwd: /absent", "note: tasks.t: `cwd`: this machine has no folder"),
        ("launch: {package: p, file: f}, once: true", "note: tasks.t.once: `ros2 launch` exits"),
        (f"{MANAGED}, env: {{ROS_DOMAIN_ID: 7}}", "`lifecycle` and `reconfigure` cannot work"),
        (f"{CARRY}, env: {{RMW_IMPLEMENTATION: x}}", "the same RMW_IMPLEMENTATION"),
        (f"{CARRY}, prefix: [env, ROS_DOMAIN_ID=7]", "t.prefix: unless the launcher has"),
        (f"{CARRY}, env: {{ROS_AUTOMATIC_DISCOVERY_RANGE: OFF}}", "`carry` cannot work"),
        (f"{CARRY}, env: {{ROS_LOCALHOST_ONLY: 1}}", "no other machine hears"),
        (
            "node: {executable: echo, env: {ROS_DOMAIN_ID: 7}}, "
            "output: {topic: a, timeout: 1}, busy: {action: go}",
            "`output` and `busy` cannot work",
        ),
        *(
            (key, f"tasks.t.{key.partition(':')[0]}: has no effect")
            for key in (
                "env: {A: b}",
                "cwd: a",
                "prefix: [a]",
                "cleanup: [a]",
                "restart_with: base",
            )
        ),
        ("start_timeout: 1", "start_timeout: has no effect"),
        ("stop_timeout: 1", "stop_timeout: has no effect"),
    ],
)
def test_each_is_told_once(findings, keys, expected):
    (finding,) = findings(keys)
    assert expected in finding


@pytest.mark.parametrize(
    "keys",
    [
        "command: [echo], cleanup: [echo], runs_on: self",
        "command: [echo], cleanup: [echo], with: base",
        "command: [echo], cwd: $(var run_dir), env: {ROS_DOMAIN_ID: 7}",
        "command: [s.yaml], cwd: ., env: {PATH: .}",
        f"{MANAGED}, env: {{ROS_DOMAIN_ID: $(env ROS_DOMAIN_ID 0)}}",
        f"{CARRY}, runs_on: self, env: {{ROS_LOCALHOST_ONLY: 1}}",
    ],
)
def test_what_can_work_has_none(findings, keys):
    assert findings(keys) == []
