import json
import re
import shutil
from pathlib import Path

import pytest

from task_alloc import loads
from task_alloc.cli.main import main
from task_alloc.files.shipped import CASE_STUDY, shipped_directory

RELEASED = Path(__file__).parents[1] / "files" / "released"
SYSTEM = RELEASED / "format_1.yaml"
PATIENT = ("--time-limit", "600")


@pytest.fixture
def run(capsys):
    def command(*arguments):
        status = main([str(each) for each in arguments])
        return status, *capsys.readouterr()

    return command


@pytest.fixture
def changed(tmp_path):
    def write(old, new):
        path = tmp_path / "changed.yaml"
        path.write_text(SYSTEM.read_text().replace(old, new), encoding="utf-8")
        return path

    return write


def test_solve_prints_a_table(run):
    status, out, err = run("solve", SYSTEM, *PATIENT)
    assert (status, err) == (0, "")
    assert re.search(r"^gate/watch +gpu +base +80 +80 +30$", out, re.MULTILINE)
    assert "optimal: QoS 204, cpu 124, 7 placed" in out


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_released_answer_still_opens_and_its_keys_remain(run, tmp_path, encoding):
    text = (RELEASED / "answer_1.json").read_text()
    (tmp_path / "answer.json").write_text(text, encoding=encoding)
    status, out, _ = run("solve", SYSTEM, "--from", tmp_path / "answer.json", "--json", *PATIENT)
    saved = json.loads(text)
    assert status == 0
    assert {key: json.loads(out)[key] for key in saved} | {"seconds": saved["seconds"]} == saved


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", ":1: not the JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("[]", "no list of 'assignments'"),
        ('{"assignments": [{"task": 1}]}', "assignments[0]: expected the strings"),
        (json.dumps({"assignments": 2 * [{"task": "a", "variant": "", "processor": ""}]}), "twice"),
    ],
    ids=range(5),
)
def test_a_bad_saved_answer(run, tmp_path, text, words):
    (tmp_path / "answer.json").write_text(text)
    status, out, err = run("solve", SYSTEM, "--from", tmp_path / "answer.json")
    assert (status, out) == (2, "")
    assert words in err


def test_solve_says_what_it_ignores(run, changed):
    path = changed("per: camera", "per: kamera")
    status, _, err = run("solve", path, "--from", RELEASED / "answer_1.json", *PATIENT)
    assert status == 0
    assert "no processor has the tag 'kamera'" in err
    assert "ignoring 1 of its tasks" in err


def test_exit_statuses(run, changed):
    small = changed("capacity: 45.5", "capacity: 16")
    status, out, _ = run("solve", small, *PATIENT)
    assert (status, "add 1 cpu to rover2" in out) == (1, True)
    status, out, _ = run("solve", small, "--partial", *PATIENT)
    assert (status, "unplaced: rover2/drive and rover2/log" in out) == (0, True)
    assert run("explain", small, *PATIENT)[0] == 1
    assert run("check", small)[0] == 0
    assert run("check", small, "--strict")[0] == 1
    assert run("check", shipped_directory() / CASE_STUDY, "--strict")[0] == 0
    broken = changed("qos: 1,", "qos: one,")
    for command in ("solve", "check", "explain"):
        status, out, err = run(command, broken)
        assert (status, out, err.count("found 'one'")) == (2, "", 2)


def test_names_are_not_markup_or_control_codes(run, changed):
    assert "[red]base" in run("solve", changed("  base:", "  '[red]base':"), *PATIENT)[1]
    assert run("solve", "\x1b[2J.yaml")[2].startswith("\\x1b[2J.yaml: cannot read it")


def test_a_report_is_written_but_never_over_an_input(run, tmp_path):
    system = Path(shutil.copy(SYSTEM, tmp_path))
    assert run("solve", system, "--report", tmp_path / "out.html", *PATIENT)[0] == 0
    assert "<h2>Processors</h2>" in (tmp_path / "out.html").read_text(encoding="utf-8")
    for target in (system, tmp_path, tmp_path / "absent" / "out.html"):
        assert run("solve", system, "--report", target)[:2] == (2, "")
    assert system.read_text() == SYSTEM.read_text()


def test_explain_names_the_obstacle_the_price_and_the_best_buy(run):
    saved = RELEASED / "answer_1.json"  # settles the ties between equally good answers
    status, out, _ = run("explain", SYSTEM, "--from", saved, *PATIENT, "localise")
    assert status == 0
    assert "Of 2 localise tasks: 1 run fine and 1 run coarse" in out
    assert "as they are: base, the nearest to having room, is 10 cpu short" in out
    assert "required: total QoS is the same, switching rover1/localise to coarse" in out
    assert "the 120 cpu of base: 80 in use, 10 short" in out
    assert re.search(r"for each unit\n7 cpu on rover1 +80 +11.4\n", out)


def test_explain_checks_the_task_name(run):
    status, out, err = run("explain", SYSTEM, "localize")
    assert (status, out) == (2, "")
    assert "did you mean 'localise'?" in err


def test_examples_and_schema(run):
    assert "case_study.yaml" in run("examples")[1]
    assert loads(run("examples", "case_study")[1]).tasks
    assert run("examples", "../setup")[0] == 2
    assert "tasks" in json.loads(run("schema")[1])["properties"]


def test_the_table_shows_each_tasks_weighted_qos(tmp_path, capsys):
    path = tmp_path / "system.yaml"
    path.write_text(
        "processors: {a: {tags: r, capacity: 1, weight: 3}, b: {tags: r, capacity: 1}}\n"
        "tasks: {t: {per: r, runs_on: self, variants: {v: {qos: 10, needs: 1}}}}"
    )
    assert main(["solve", str(path)]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert rows[1:3] == [["a/t", "v", "a", "30", "30", "1"], ["b/t", "v", "b", "10", "10", "1"]]
