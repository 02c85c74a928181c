from dataclasses import replace
from pathlib import Path

import pytest

from task_alloc import InputError, load
from task_alloc.files.revise import Figures, write_revised
from task_alloc.model.system import Output

RELEASED = (Path(__file__).parent / "released" / "format_1.yaml").read_text()
SHARED = """# a comment
processors: {idle: }
tasks:
  a: &a
    node:
      executable: bin/x
      params_files: [p.yaml, /p.yaml, $(env HOME)/p.yaml]
      parameters: {s: "1", d: 50.0, e: 1e-3, b: off, t: "off", u: [y, é], m: "a\\nb", w: 12:30}
    variants:
      off: {qos: 1, needs: {cpu: 1, memory: 2}}
      10: {qos: 2, node: {package: p}}
  b:
    <<: *a
"""


@pytest.fixture
def revise(tmp_path):
    def run(text, figures, name="new.yaml"):
        source, target = tmp_path / "old.yaml", tmp_path / name
        source.write_text(text, encoding="utf-8")
        target.parent.mkdir(exist_ok=True)
        notes = write_revised(source, target, figures)
        assert source.read_text(encoding="utf-8") == text
        return load(source), load(target), target.read_text(encoding="utf-8"), notes

    return run


def test_figures_replace_only_their_own_values_and_comments_stay(revise):
    output = Output(topic="$(var owner)/pose", rate=9.5)
    figures = {
        ("localise", "fine"): Figures({"cpu": 41.25}, output, {0: 7}),
        ("localise", "coarse"): Figures({"memory": 64}),
        ("drive", "only"): Figures({}, output),
    }
    old, new, text, notes = revise(RELEASED, figures)
    fine, coarse = old.tasks[0].variants
    assert new.tasks[0].variants == (
        replace(fine, needs={"cpu": 41_250, "memory": 500_000}, output=output),
        replace(coarse, needs={"cpu": 10_000, "memory": 64_000}),
    )
    assert new.tasks[1].variants == (replace(old.tasks[1].variants[0], output=output),)
    assert new.messages == (replace(old.messages[0], sizes=(7000, 12_500)), old.messages[1])
    assert replace(new, tasks=new.tasks[2:], messages=()) == replace(
        old, tasks=old.tasks[2:], messages=()
    )
    assert text.startswith("# Every key")
    assert notes == []


def test_an_edit_under_an_anchor_reaches_no_alias_and_types_survive(revise):
    old, new, _, notes = revise(SHARED, {("a", "off"): Figures({"cpu": 5})})
    assert new.variant_of("a", "off").needs == {"cpu": 5000, "memory": 2000}
    assert repr(new.task_named["b"]) == repr(old.task_named["b"])
    assert new.processors == old.processors
    assert "no comments" in notes[0]


def test_relative_paths_follow_the_file_to_another_folder(revise):
    _, new, _, notes = revise(SHARED, {}, "deeper/new.yaml")
    plain, packaged = (variant.start for variant in new.task_named["b"].variants)
    assert (plain.executable, packaged.executable) == ("../bin/x", "bin/x")
    assert (
        plain.params_files
        == packaged.params_files
        == ("../p.yaml", "/p.yaml", "$(env HOME)/p.yaml")
    )
    assert "another folder" in notes[0]
    _, new, text, _ = revise(RELEASED, {}, "deeper/other.yaml")
    assert new.variant_of("log", "only").start.arguments[0] == "../bin/logger"
    assert new.variant_of("watch", "cpu").start.executable == "watcher"
    assert text.startswith("# Every key")


def test_the_paths_of_a_process_follow_too(revise):
    text = """tasks:
  a:
    command: [run]
    cwd: data
    prefix: [./wrap, ./x]
    cleanup: [docker, rm]
    variants: {v: {qos: 1}, w: {qos: 2, cwd: $(var run_dir), cleanup: [bin/park]}}
"""
    _, new, _, _ = revise(text, {}, "deeper/new.yaml")
    v, w = (variant.start for variant in new.tasks[0].variants)
    assert (v.cwd, v.prefix, v.cleanup) == ("../data", (".././wrap", "./x"), ("docker", "rm"))
    assert (w.cwd, w.prefix, w.cleanup) == ("$(var run_dir)", v.prefix, ("../bin/park",))


@pytest.mark.parametrize("name", ["old.yaml", "taken.yaml"])
def test_no_file_is_overwritten(revise, tmp_path, name):
    (tmp_path / "taken.yaml").write_text(SHARED, encoding="utf-8")
    with pytest.raises(InputError, match="exists already"):
        revise(SHARED, {("a", "off"): Figures({"cpu": 5})}, name)
    assert (tmp_path / name).read_text(encoding="utf-8") == SHARED


@pytest.mark.parametrize(("variant", "cpu"), [("absent", 1), ("off", -1)])
def test_bad_figures_write_nothing(revise, tmp_path, variant, cpu):
    with pytest.raises(InputError):
        revise(SHARED, {("a", variant): Figures({"cpu": cpu})})
    assert not (tmp_path / "new.yaml").exists()


@pytest.mark.parametrize("indent", ["  ", "    "])
def test_comments_in_and_after_an_edited_block_stay(revise, indent):
    text = """processors:
>p:   {capacity: 9}   # aligned
tasks:
>a:
>>variants:
>>>010:
>>>>qos: 1.50
>>>>needs:
>>>>>cpu: 1  # a guess
# the end
""".replace(">", indent)
    _, new, revised, notes = revise(text, {("a", "010"): Figures({"cpu": 5})})
    assert new.variant_of("a", "010").needs == {"cpu": 5000}
    assert all(each in revised for each in ("# aligned", "# a guess", "# the end", "qos: 1.50"))
    assert notes == []
    if indent == "  ":
        assert revised == text.replace("cpu: 1", "cpu: 5")
