from pathlib import Path

import pytest

from task_alloc import InputError, load, loads
from task_alloc.model.start import CommandStart, LaunchStart, NodeStart
from task_alloc.model.system import Link, Message, Output, Processor

RELEASED = Path(__file__).parent / "released" / "format_1.yaml"
TASK = "tasks:\n  a:\n    variants:\n      v: {qos: 1}\n"


def with_variant(fields):
    return f"tasks:\n  a:\n    variants:\n      v: {{{fields}}}\n"


def faults(text):
    with pytest.raises(InputError) as raised:
        loads(text)
    return str(raised.value).splitlines()


def test_reads_processors_links_and_messages():
    system = load(RELEASED)
    assert system.directory == RELEASED.parent
    assert system.processors[2:] == (
        Processor(name="rover2", tags=("rover",), capacity={"cpu": 45_500}),
        Processor(name="gate", tags=("camera",), static=True),
    )
    assert system.links[1:] == (
        Link(first=("rover",), second=("server", "camera"), bandwidth=250_000, budget="each"),
        Link(first=("rover1",), second=("rover2",), bandwidth=20_000, budget="pair"),
    )
    assert system.messages == (
        Message(sender="localise", receiver="drive", sizes=(200_000, 12_500)),
        Message(sender="drive", receiver="drive", sizes=(1000,), across=True),
    )


def test_variants_inherit_from_their_task():
    system = load(RELEASED)
    fine, coarse = system.task_named["localise"].variants
    assert fine.start == NodeStart(
        package="rover_nav",
        executable="localiser",
        name="localiser",
        namespace="$(var owner)",
        arguments=("--quiet",),
        params_files=("config/nav.yaml",),
        remappings={"/tf": "tf"},
        env={"OMP_NUM_THREADS": "1"},
        lifecycle=True,
        reconfigure=True,
    )
    assert fine.parameters == {"frame": "$(var owner)/base", "filter.gain": 0.5, "filter.steps": 9}
    assert coarse.parameters["filter.steps"] == 3
    assert (coarse.qos, coarse.output) == (20_000, Output(topic="pose", rate=2.5))
    assert system.variant_of("drive", "only").start == LaunchStart(
        package="rover_base", file="drive.launch.py", arguments={"port": "/dev/ttyUSB0"}
    )


def test_variant_fields_override_and_another_kind_replaces():
    merged, replaced = (
        loads("""
    tasks:
      a:
        node: {executable: x, arguments: [p], env: {A: 1, B: 1}, parameters: {i: 1, j: 1, k: 1}}
        variants:
          merged:
            qos: 1
            node: {arguments: [q], env: {B: 2}, parameters: {j: 2, k: 2}}
            parameters: {k: 3}
          replaced: {qos: 1, command: [y, 010], parameters: {m: 1}}
    """)
        .tasks[0]
        .variants
    )
    assert merged.start == NodeStart(executable="x", arguments=("q",), env={"A": "1", "B": "2"})
    assert merged.parameters == {"i": 1, "j": 2, "k": 3}
    assert (replaced.start, replaced.parameters) == (CommandStart(("y", "010")), {"m": 1})


def test_needs_round_up_and_capacities_down():
    system = loads("processors: {p: {capacity: 1.0009}}\n" + with_variant("qos: 1, needs: 1.0001"))
    assert system.processors[0].capacity == {"cpu": 1000}
    assert system.tasks[0].variants[0].needs == {"cpu": 1001}


def test_names_keep_their_written_text():
    system = loads("""
    processors: {3rd-robot: , 007: {tags: 1.50}}
    tasks:
      no: {variants: {off: {qos: 1}, no: {qos: 2}, 10: {qos: 3}, null: {qos: 4}}}
    messages: [{from: no, to: no, size: {10: 3, "off": 1, no: 2, null: 4}}]
    """)
    assert [(p.name, p.tags) for p in system.processors] == [("3rd-robot", ()), ("007", ("1.50",))]
    assert list(system.task_named["no"].variant_index) == ["off", "no", "10", "null"]
    assert system.messages[0].sizes == (1000, 2000, 3000, 4000)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("", 1, "the file is empty"),
        ("# only a comment\n", 1, "the file is empty"),
        ("- a\n", 1, "found a list"),
        ("format: 1\n", 1, "'tasks' is missing"),
        ("tasks:\n", 1, "tasks: expected a mapping, found nothing"),
        ("novelty: 1\nformat: 2\n", 2, "2 is newer than this release"),
        ("tasks:\n\ta: 1\n", 2, "a tab"),
        ("format: 1\ntasks:\xa0{}\nlinks: []\n", 2, "no-break space"),
        ("tasks: {a: [}\n", 1, "not valid YAML"),
        ("format: 1\n\x1b[2J", 2, "'\\x1b' is not allowed"),
        (TASK + "---\n" + TASK, 6, "a second YAML document"),
        ("tasks: &a {b: *a}", 1, "*a has no finished anchor"),
        ("tasks: !!python/object:os.system {}", 1, "is not supported"),
        ("tasks: {<<: 1}", 1, "merges only mappings"),
        ("tasks: {[a]: 1}", 1, "a key must be a name"),
        (TASK + "      v: {qos: 2}\n", 5, "duplicate key 'v', first on line 4"),
        (TASK + "    runs-on: [p]\n", 5, "unknown key 'runs-on'; did you mean 'runs_on'?"),
        (TASK + "    with: [aa]\n", 5, "tasks.a.with[0]: unknown task 'aa'; did you mean 'a'?"),
        (TASK + "    runs_on: [self]\n", 5, "needs a task with `per`"),
        (TASK + "    runs_on: []\n", 5, "selects nothing"),
        (TASK + "    runs_on: p, q\n", 5, "'p, q' reads as one name"),
        (TASK + "    per: any\n", 5, "reserved"),
        (TASK + "    priority: 1,5\n", 5, "'1,5' is not a number"),
        (TASK + "    command: ls -l\n", 5, "one item for each argument"),
        (TASK + "    command: []\n", 5, "needs a program"),
        (TASK + "    command: [x]\n    node: {executable: y}\n", 5, "only one can start"),
        (TASK + "    node: {package: p}\n", 5, "'executable' is missing"),
        (TASK + "    node: {executable: x, lifecycle: maybe}\n", 5, "true or false, found 'maybe'"),
        (TASK + "    command: [$(var owner)]\n", 5, "the task has no `per`"),
        (TASK + "    command: [$(find-pkg-shar p)]\n", 5, "did you mean 'find-pkg-share'?"),
        (TASK + '    command: ["a\\0"]\n', 5, "NUL"),
        (TASK + "    output: {topic: t}\n", 4, "both a topic and a rate"),
        (TASK + "    output: {topic: t, rate: 0}\n", 5, "must be above 0"),
        (TASK + "messages: [{from: a, to: b, size: 1}]", 5, "messages[0].to: unknown task 'b'"),
        (
            TASK + "messages: [{from: a, to: a, size: {}}]",
            5,
            "no size for the sender's variant 'v'",
        ),
        (TASK + "messages: [{from: a, to: a, size: {v: 1, w: 1}}]", 5, "unknown variant"),
        (TASK + "links: [{between: [a, b, c], bandwidth: 1}]", 5, "two sides, found 3"),
        (TASK + "links: [{between: [a, b], bandwidth: 1, budget: Shared}]", 5, "mean 'shared'?"),
        (TASK + "processors: {a/b: }", 5, "has a '/'"),
        (TASK + 'processors: {"\\e[2J": }', 5, "'\\x1b[2J' has a control character"),
        (TASK + "processors: {p:100}", 5, "needs a space after its colon"),
        ("tasks: {a: {variants: {}}}", 1, "at least one variant"),
        (with_variant("needs: 1"), 4, "'qos' is missing"),
        (with_variant("QoS: 1"), 4, "did you mean 'qos'?"),
        (with_variant("qos: 1, needs: 1,5"), 4, "'1,5' is not a number"),
        (with_variant("qos: 1, needs: {cpu: 0,25, gpu: 1}"), 4, "'0,25' is not a number"),
        (
            with_variant("qos: .nan"),
            4,
            "tasks.a.variants.v.qos: expected a finite number, found '.nan'",
        ),
        (with_variant("qos: true"), 4, "found 'true'"),
        (with_variant("qos: -1"), 4, "'-1' is negative"),
        (with_variant("qos: 1e999"), 4, "above the limit"),
        (with_variant("qos: 1, needs: "), 4, "found nothing"),
        (with_variant("qos: 1, parameters: {a.b: 1, a: {b: 2}}"), 4, "duplicate parameter 'a.b'"),
    ],
)
def test_a_fault_has_its_line_and_cause(text, line, words):
    (fault,) = faults(text)
    assert fault.startswith(f"<system>:{line}: ")
    assert words in fault


def test_every_fault_comes_at_once_in_line_order_and_once_for_an_anchor():
    found = faults("""processors: {p: {capacity: lots}}
tasks:
  a: {variants: &v {v: {qos: -1}}}
  b: {variants: *v, width: a}
""")
    assert [fault.split(":")[1] for fault in found] == ["1", "3", "4"]


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    for path in (tmp_path / "absent.yaml", tmp_path):
        with pytest.raises(InputError, match=f"{path.name}: cannot read it"):
            load(path)
