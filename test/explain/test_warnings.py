import pytest

from task_alloc import load, loads
from task_alloc.explain.warnings import find_warnings, unstarted_tasks

SOUND = """processors:
  server1: {tags: server, capacity: {cpu: 100, memory: 10}}
  robot1: {tags: robot, capacity: 50}
  robot2: {tags: robot, capacity: 50}
links: [{between: [robot, server], bandwidth: 9}]
tasks:
  map:
    per: robot
    runs_on: [self, server]
    variants:
      fine: {qos: 9, needs: {cpu: 80, memory: 1}}
      rough: {qos: 5, needs: 40}
  log: {variants: {only: {qos: 1, needs: 1}}}
messages: [{from: map, to: log, size: 1}]
"""


def test_a_sound_file_has_none():
    assert find_warnings(loads(SOUND)) == []


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        (
            "[robot, server]",
            "[robot, sever]",
            5,
            "'sever' matches no processor; did you mean 'server'?",
        ),
        ("per: robot", "per: Robot", 7, "has no instance; did you mean 'robot'?"),
        (
            "cpu: 80",
            "cpu: 101",
            11,
            "fine: can never be chosen: no processor that it may run on has 101 cpu",
        ),
        ("memory: 1}", "memroy: 1}", 11, "no processor has any 'memroy'; did you mean 'memory'?"),
        ("qos: 9", "qos: 4", 11, "fine: can never be chosen while 'rough' works"),
        (
            "needs: 40",
            "needs: 40, runs_on: server",
            3,
            "robot1 and robot2 could not run their own map",
        ),
        ("size: 1", "size: 1, across: true", 14, "has no effect"),
    ],
)
def test_one_mistake_gives_one_warning(old, new, line, words):
    (warning,) = find_warnings(loads(SOUND.replace(old, new)))
    assert warning.line == line
    assert words in warning.text


def test_a_variant_that_sends_less_is_not_dominated():
    text = SOUND.replace("qos: 9", "qos: 4").replace("size: 1", "size: {fine: 1, rough: 2}")
    assert find_warnings(loads(text)) == []


def test_a_file_for_a_live_fleet_is_not_held_against_an_empty_one():
    assert find_warnings(loads(SOUND[SOUND.index("links") :])) == []


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("node: {executable: ./plain.py}", "'./plain.py' is not executable"),
        ("node: {executable: plain.py}", "write './plain.py'"),
        ("node: {package: p, executable: e, params_files: absent.yaml}", "no file 'absent.yaml'"),
        ("command: [sleep 5]", "list each argument by itself"),
        ("command: [/only/on/the/robot]", None),
    ],
)
def test_files_beside_the_system_file(tmp_path, start, expected):
    (tmp_path / "plain.py").touch()
    path = tmp_path / "system.yaml"
    path.write_text(f"tasks: {{t: {{{start}, variants: {{a: {{qos: 1}}, b: {{qos: 1}}}}}}}}")
    texts = [each.text for each in find_warnings(load(path))]
    assert [expected in text for text in texts] == ([True] if expected else [])


def test_parameter_files_are_read_for_each_owner_and_nothing_is_run(tmp_path):
    (tmp_path / "r1.yaml").write_text(
        f"t: {{ros__parameters: {{a: $(command touch {tmp_path}/ran), b: $(file-content none)}}}}\n"
        "other: {ros__parameters: {a: [1, x]}}"
    )
    (tmp_path / "r2.yaml").write_text("t:\n  ros__parameters:\n    a: [1, x]")
    (tmp_path / "broken.yaml").write_text("t: {")
    (tmp_path / "system.yaml").write_text("""
processors: {r1: &r {tags: robot, capacity: 1}, r2: *r}
tasks:
  t:
    per: robot
    node:
      executable: echo
      params_files: [$(var owner).yaml, broken.yaml, /no/such.yaml, $(find-pkg-share no_such)/p]
    variants: {v: {qos: 1}}
""")
    found = find_warnings(load(tmp_path / "system.yaml"))
    expected = ["broken.yaml:1: not valid", "no file /no/such", "could not check", "r2.yaml:3: "]
    assert all(words in each.text for words, each in zip(expected, found, strict=True))
    assert [each.is_note for each in found] == [False, False, True, False]
    assert not (tmp_path / "ran").exists()


def test_what_starts_nothing_gets_a_note():
    def notes(text):
        return [each.located("s").partition(": it has")[0] for each in unstarted_tasks(loads(text))]

    (planning,) = notes(SOUND)
    assert planning.startswith("s: note: nothing is started")
    assert notes(SOUND.replace("needs: 40", "needs: 40, command: [map]")) == [
        "s:11: note: tasks.map.variants.fine: nothing is started",
        "s:13: note: tasks.log: nothing is started",
    ]
