import csv

import pytest

from task_alloc.benchmark.findings import Findings
from task_alloc.benchmark.measure import Run
from task_alloc.benchmark.plots import write_plots
from task_alloc.benchmark.tables import markdown, tables
from task_alloc.benchmark.trials import reproduction_trials
from task_alloc.cli.main import main
from task_alloc.solving import Options, solve_system

SYSTEM = """
processors: {robot1: {tags: [robot], capacity: 10}}
tasks:
  camera: {variants: {high: {qos: 9, needs: 11}, low: {qos: 4, needs: 3}}}
"""
AWKWARD_NAME = "=1+$^$ [b]|é.yaml"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "systems" / "uniform").mkdir(parents=True)
    for name in (AWKWARD_NAME, "uniform/one.yml"):
        (tmp_path / "systems" / name).write_text(SYSTEM)
    return tmp_path / "systems"


def benchmark(folder, *arguments):
    return main(["benchmark", str(folder), "--output", str(folder.parent / "out"), *arguments])


def test_a_folder_gives_tables_csv_and_plots(folder, capsys):
    (folder / "expected.csv").write_text("file,qos,cpu,kind\nuniform/one.yml,5,,upper_bound\n")
    (folder / "yardstick.csv").write_text("file,qos\nuniform/one.yml,8\n")
    assert benchmark(folder, "--solver", "greedy", "--time-limit", "600") == 0
    printed, output = capsys.readouterr().out, folder.parent / "out"
    assert "4 (80.00%), 50.00% of the yardstick" in printed
    assert AWKWARD_NAME in printed
    assert r"| =1+$^$ \[b\]\|é.yaml |" in (output / "results.md").read_text("utf-8")
    with (output / "runs.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [(row["suite"], row["system"], row["qos"]) for row in csv.DictReader(file)]
    assert rows == [("uniform", "uniform/one.yml", "4"), ("other", f"'{AWKWARD_NAME}", "4")]
    assert sorted(each.name for each in output.glob("*.png")) == ["memory.png", "quality.png"]


def test_the_reproduction_stands_beside_the_authors_figures(tmp_path):
    options = Options(solver="greedy", time_limit=600)
    runs = [
        Run(trial, "greedy", solve_system(trial.system, options), "feasible")
        for trial in reproduction_trials()
    ]
    findings = Findings(runs, seed=0)
    lines = markdown(tables(findings, standard_limits=True)).splitlines()
    rows = {cells[0]: cells[1:] for line in lines if (cells := line.strip("| ").split(" | "))}
    assert rows["greedy"][6] == rows["authors' greedy"][6] == "40.2%"
    assert rows["authors' greedy"][-1] == "52.6%"  # the paper's "47% below"
    assert rows["authors' local"][5] == "-"
    write_plots(findings, tmp_path)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["anytime.png", "paper.png"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--solver", "textbook-high"], "did you mean 'textbook-highs'"),
        (["--solver", "cp:x"], "only minizinc takes a back end"),
        (["--time-limit", "0"], "time limit 0"),
        (["--seed", "-1"], "seed -1"),
        (["--suite", "gap"], "no systems for the suite 'gap'"),
        (["--output", "/dev/null/out"], "cannot write there"),
    ],
)
def test_a_bad_option_is_named(folder, capsys, arguments, cause):
    assert benchmark(folder, *arguments) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("file,qos\n", "expected.csv:1: no column named kind"),
        ("file,qos,kind\nuniform/one.yml,nan,optimum\n", "expected.csv:2: qos 'nan'"),
        ("file,qos,kind\nuniform/one.yml,4\n", "expected.csv:2: kind ''"),
        ("file,qos,kind\nuniform/two.yml,4,optimum\n", "no file 'uniform/two.yml'"),
    ],
)
def test_a_bad_expected_value_is_named(folder, capsys, table, cause):
    (folder / "expected.csv").write_text(table)
    assert benchmark(folder) == 2
    assert cause in capsys.readouterr().err


def test_a_missing_or_empty_folder_is_named(tmp_path, capsys):
    assert benchmark(tmp_path / "nowhere") == 2
    assert "nowhere: not a folder" in capsys.readouterr().err
    assert benchmark(tmp_path) == 2
    assert "no .yaml or .yml files" in capsys.readouterr().err


@pytest.mark.parametrize("suites", [[], ["--suite=measured"], ["--suite=live", "--suite=nav2"]])
def test_only_needs_one_suite_that_has_experiments(folder, capsys, suites):
    assert benchmark(folder, "--only", "hangs", *suites) != 0
    assert "--only needs" in capsys.readouterr().err
